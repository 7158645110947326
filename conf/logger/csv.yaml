kind: csv
name: csv
