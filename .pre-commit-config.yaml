# The hooks use the tools of `make install`, so they have the versions that CI has.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: numpydoc
        name: the reference's docstrings name every argument
        entry: .venv/bin/python docs/check_reference.py
        language: system
        files: ^(src/.*\.pyi?|docs/reference/.*\.md)$
        pass_filenames: false
      - id: no-recordings
        name: no recordings
        entry: Recordings stay out of the repository. Tests generate theirs.
        language: fail
        files: (?i)\.(edf|bdf|vhdr|eeg|fif|xdf|set|fdt|mat)$
