site_name: pennylane-kst
site_description: Compute, optimize and certify the quantum Fisher information of noisy states
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/processor.md
      - tutorials/lab-file.md
  - How to:
      - how-to/probes.md
      - how-to/chain.md
      - how-to/symmetric.md
      - how-to/parameters.md
      - how-to/limits-and-priors.md
      - how-to/forecast.md
      - how-to/training.md
      - how-to/hardware.md
      - how-to/queues.md
      - how-to/scans.md
      - how-to/sensor.md
      - how-to/lab-data.md
      - how-to/large-data.md
  - Explanations:
      - explanation/statistics.md
      - explanation/methods.md
      - explanation/mathematics.md
      - explanation/paper.md
      - explanation/credit.md
  - Reference:
      - reference/glossary.md
      - reference/api.md
      - reference/qnode.md
      - reference/devices.md
      - reference/command-line.md
      - reference/formats.md
      - reference/saved-files.md
      - reference/limits.md
      - reference/measured.md
      - reference/performance.md
      - reference/architecture.md
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
hooks: [docs/hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            heading_level: 3
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
markdown_extensions:
  - admonition
  - tables
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
