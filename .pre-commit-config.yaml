# The linters of `make lint`, at the versions in constraints.txt, so that a commit and CI agree.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and import-linter
        entry: make lint
        language: system
        files: \.py$|^pyproject\.toml$
        pass_filenames: false
