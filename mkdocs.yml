site_name: geo_rail
site_description: Locomotive emissions by rail segment and yard.
site_dir: outputs/site
use_directory_urls: false  # so that the site also opens from a folder, with no server
exclude_docs: "*.py"

theme:
  name: readthedocs
  highlightjs: false  # which it would download
extra_css: [site.css]

nav:
  - index.md
  - gallery.md
  - Your own state:
      - samples.md
      - qgis.md
      - walkthrough.md
  - Tasks:
      - inventory.md
      - yards.md
      - traffic.md
      - maps.md
      - zones.md
      - models.md
      - study.md
  - Reference:
      - method.md
      - inputs.md
      - geopackage.md
      - commands.md
      - api.md
  - Evidence:
      - agreement.md
      - speed.md
      - limits.md
  - contributing.md

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature: false
            show_source: false
