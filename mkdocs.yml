site_name: mrjax
site_description: Multiregional and multistate population projection on JAX
use_directory_urls: false  # so that the site opens from the disk

theme:
  name: material
  font: false  # the site fetches nothing from the network
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

exclude_docs: |
  *.py
  __pycache__/

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., kernels]
          options:
            filters: ["!^_", "^__version__$"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false
            docstring_section_style: list

nav:
  - Home: index.md
  - Tutorial:
      - tutorial/first-projection.md
      - tutorial/from-history.md
      - tutorial/counties.md
  - How to:
      - Build a model:
          - how-to/models.md
          - how-to/files.md
          - how-to/importing.md
          - how-to/offices.md
          - how-to/checking.md
      - Make do with thin data:
          - how-to/learning.md
          - how-to/preparing.md
          - how-to/flows.md
          - how-to/schedules.md
          - how-to/calibration.md
      - Project:
          - how-to/projections.md
          - how-to/assumptions.md
          - how-to/scenarios.md
          - how-to/controls.md
          - how-to/urbanisation.md
      - Say how sure it is:
          - how-to/ensembles.md
          - how-to/speed.md
          - how-to/forecasts.md
          - how-to/backtests.md
      - Publish:
          - how-to/reports.md
          - how-to/exporting.md
      - Analyse:
          - how-to/analyses.md
          - how-to/life-tables.md
          - how-to/life-histories.md
          - how-to/stable-growth.md
          - how-to/gradients.md
  - Reference:
      - reference/glossary.md
      - reference/inputs.md
      - reference/settings.md
      - reference/files.md
      - reference/downloads.md
      - reference/curves.md
      - reference/results.md
      - reference/errors.md
      - reference/checks.md
      - reference/commands.md
      - reference/code.md
      - Python API:
          - reference/api/index.md
          - reference/api/models.md
          - reference/api/running.md
          - reference/api/analyses.md
          - reference/api/kernels.md
  - Methods:
      - The projection:
          - methods/projection.md
          - methods/numerics.md
      - Its inputs:
          - methods/preparing.md
          - methods/flows.md
          - methods/schedules.md
          - methods/forecasts.md
          - methods/learning.md
      - The analyses:
          - methods/life-tables.md
          - methods/stable-growth.md
          - methods/derivatives.md
          - methods/calibration.md
          - methods/merging.md
          - methods/urbanisation.md
      - The evidence:
          - published.md
          - methods/backtest.md
          - performance.md
