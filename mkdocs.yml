# `make docs` builds the site. Paths in `nav` start at the repository's root: see docs/hooks.py.
site_name: edgym
site_description: A Gymnasium environment and benchmark for real-time power dispatch
strict: true
use_directory_urls: false  # so that the site also opens from a folder
hooks: [docs/hooks.py, docs/search.py]
extra_css: [docs/site.css]
extra_javascript: [docs/site.js]
watch: [README.md, leaderboard.md, leaderboard-cases]
not_in_nav: leaderboard-cases/
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

nav:
  - Home: README.md
  - Tutorials:
      - docs/tutorials/policy.md
      - docs/tutorials/agent.md
      - docs/tutorials/batteries.md
      - docs/tutorials/commitment.md
      - docs/tutorials/own-grid.md
  - How-to guides:
      - docs/policies.md
      - docs/forecasters.md
      - docs/evaluate.md
      - docs/report.md
      - docs/analysis.md
      - docs/learning.md
      - docs/tasks.md
      - docs/planning.md
      - docs/storage.md
      - docs/commitment.md
      - docs/own-case.md
      - docs/pyomo.md
      - docs/cluster.md
      - Join the leaderboard: docs/leaderboard.md
      - docs/contributing.md
  - Background:
      - docs/problem.md
      - docs/cases.md
      - docs/method.md
      - docs/baselines.md
      - docs/paper.md
      - docs/speed.md
      - docs/architecture.md
      - Data sources: data/README.md
  - Reference:
      - docs/environment.md
      - docs/file-formats.md
      - docs/case-format.md
      - API reference:
          - docs/reference/benchmarks.md
          - docs/reference/environments.md
          - docs/reference/cases.md
          - docs/reference/policies.md
          - docs/reference/optimisers.md
  - Leaderboard: leaderboard.md
  - Changelog: CHANGELOG.md

theme:
  name: material
  font: false  # no requests to a font server
  icon: {logo: material/wind-turbine}
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Dark mode}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Light mode}

markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as on GitHub

plugins:
  - search:
      separator: '[\s\-,:;=()\[\]{}"/|*]+|\.(?!\d)'
      fields: {title: {boost: 1000.0}, tags: {boost: 200.0}}  # see docs/search.py
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/field_comments.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            show_root_heading: true
            show_source: false
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
