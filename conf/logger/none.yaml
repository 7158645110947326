kind: none
name: none
