# `make docs` builds site/. It opens from disk, and loads nothing from another host.
site_name: rejnet
site_description: Reject inference for credit scoring

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [theme/manual.css]
extra:
  generator: false
  polyfills: [theme/iframe-worker.js]

exclude_docs: |
  *.dot
  *.py
  __pycache__/

# Under --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/theme/local_only.py]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # As GitHub spells anchors, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            members: false  # a page names each member that is public
            docstring_section_style: list
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            signature_crossrefs: true
            line_length: 88
            show_root_heading: true
            show_source: false

nav:
  - Overview: index.md
  - Guides:
      - For a researcher: guides/researcher.md
      - For a risk modeller: guides/risk-modeller.md
      - Adding a method: guides/adding-a-method.md
      - guides/python.md
      - guides/cluster.md
  - Methods:
      - All methods: methods/index.md
      - methods/anchored.md
      - methods/scorecard.md
      - methods/rmtnet.md
      - methods/vae.md
      - methods/svm.md
      - methods/heckman.md
      - methods/audit.md
  - Results:
      - results/benchmark.md
      - results/anchored.md
      - results/nets.md
      - results/estimates.md
      - results/papers.md
      - results/cycles.md
      - results/audit.md
      - results/speed.md
  - Reference:
      - reference/data.md
      - reference/files.md
      - reference/simulation.md
      - reference/runs.md
      - reference/decision.md
      - reference/estimates.md
      - reference/recommend.md
      - reference/benchmark.md
      - reference/export.md
      - reference/monitoring.md
      - reference/search.md
      - reference/cycle.md
      - reference/exploration.md
      - reference/audit.md
      - reference/api.md
      - reference/api-extending.md
      - reference/architecture.md
      - reference/glossary.md
      - reference/bibliography.md
