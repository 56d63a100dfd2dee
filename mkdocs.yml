site_name: submax
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [tables.css]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions: [{pymdownx.highlight: {noclasses: true}}, pymdownx.superfences, {toc: {toc_depth: 3}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
nav:
  - index.md
  - Guides:
      - A training subset: guides/training-subset.md
      - A prompt: guides/prompt.md
      - Sites: guides/sites.md
      - A test suite: guides/test-suite.md
      - A panel: guides/panel.md
      - A campaign: guides/campaign.md
      - A slow function: guides/cluster.md
      - Your own algorithm: guides/your-algorithm.md
  - Reference:
      - reference/select.md
      - reference/files.md
      - reference/api.md
      - reference/choosing.md
      - reference/objectives.md
      - reference/minimums.md
      - reference/stopping.md
      - reference/large-data.md
      - reference/streams.md
      - reference/similarity.md
      - reference/custom-objectives.md
      - reference/parallel.md
      - reference/migrating.md
  - Internals:
      - internals/performance.md
      - internals/algorithms.md
      - internals/usm.md
      - internals/certificates.md
      - internals/reproduction.md
      - internals/baselines.md
      - internals/architecture.md
      - internals/compilation.md
