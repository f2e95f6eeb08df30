# nbdev renders a copy of this folder. The settings are in the top-level file.
project:
  type: website
metadata-files: [nbdev.yml, ../_quarto.yml]
