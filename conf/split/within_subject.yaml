name: within_subject
