# nbdev renders a copy of this folder. The settings are in the top-level file.
project:
  type: website
  output-dir: _docs
metadata-files: [../_quarto.yml]
