site_name: scjax
site_description: Spatially coupled sparse regression codes in JAX
strict: true
theme:
  name: material
  font: false
  features: [navigation.sections]
extra_css: [site.css]
hooks: [docs/hooks.py]
exclude_docs: "*.py"
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight
  - pymdownx.arithmatex: {generic: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/arguments.py]
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_", "!^tree_"]
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to:
      - Use a ready-made code: catalogue.md
      - Find the least Eb/N0: solve.md
      - Send a file: files.md
      - Use another channel: channels.md
      - Use another prior or coupling: priors.md
      - Add an outer code: outer_codes.md
      - Give many users a codebook each: many_users.md
      - Let many users share one: unsourced.md
      - The same under fading: fading.md
      - Recover a signal behind any matrix: recovery.md
      - Simulate a scheme of your own: schemes.md
      - Choose a design: designs.md
      - Search for a code: search.md
      - Use a short code: short_codes.md
      - Estimate rare errors: rare_errors.md
      - Make figures and tables: figures.md
      - Use accelerators and clusters: scaling.md
      - Move from sparc_public: sparc_public.md
  - Theory:
      - From the paper to the code: equations.md
      - The scaling law: law.md
      - The potential: potential.md
      - The paper reproduced: reproduction.md
      - Evidence: evidence.md
  - Reference:
      - API and command line: api.md
      - Functions and classes: reference.md
      - File formats: formats.md
      - Performance: performance.md
      - Architecture: architecture.md
      - Changelog: CHANGELOG.md
