site_name: Thermofleet
site_description: What a fleet of fridges, heat pumps and water heaters is worth to a frequency-secure power system
use_directory_urls: false  # so that site/index.html opens without a server

# A page that is not listed here appears under "More".
nav:
  - First steps:
      - Overview: index.md
      - tutorial.md
      - built-ins.md
      - britain.md
  - How to:
      - data-files.md
      - importing.md
      - report.md
      - network.md
      - trip.md
      - telemetry.md
      - clusters.md
      - mosaik.md
      - price-rules.md
  - The model:
      - model.md
      - devices.md
      - operator.md
      - security.md
      - negotiation.md
      - units.md
      - operation.md
      - reproducing.md
      - validation.md
  - Reference:
      - scenario.md
      - results.md
      - commands.md
      - api.md
  - The project:
      - changelog.md
      - performance.md
      - architecture.md
      - contributing.md

not_in_nav: /files/

theme:
  name: material
  font: false  # the site fetches nothing from elsewhere
  palette:
    primary: white
    accent: blue
  features: [content.code.copy, navigation.footer, navigation.sections]

hooks:
  - tools/manual/pages.py
  - tools/manual/equations.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

markdown_extensions:
  - admonition
  - footnotes
  - tables
  - toc:
      permalink: true
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences

validation:
  absolute_links: warn
  anchors: warn
  unrecognized_links: warn
