name: multiview
