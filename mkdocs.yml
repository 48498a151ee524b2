site_name: scjax
site_description: Spatially coupled sparse regression codes in JAX
strict: true
theme:
  name: material
  font: false
hooks: [docs/hooks.py]
exclude_docs: hooks.py
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_", "!^tree_"]
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
nav:
  - index.md
  - tutorial.md
  - Ready-made codes: catalogue.md
  - Outer codes: outer_codes.md
  - Search: search.md
  - Designs: designs.md
  - API and command line: api.md
  - Reference: reference.md
  - formats.md
  - equations.md
  - reproduction.md
  - performance.md
  - architecture.md
  - sparc_public.md
