site_name: unpopular_bayes
theme:
  name: readthedocs
  highlightjs: false
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
nav:
  - Quick start: index.md
  - Which method: methods.md
  - Error bars: errors.md
  - Whose light it is: crowding.md
  - Limits: limits.md
  - How it works:
      - The model and its priors: model.md
      - What detrend does: detrend.md
  - Inputs:
      - Files and arrays: inputs.md
      - Downloading: download.md
      - Simulator: simulator.md
  - Outputs:
      - Light curves: outputs.md
      - Stitching: stitching.md
      - Plots: plots.md
  - At scale:
      - Command line: command-line.md
      - Batches: batches.md
      - Every pixel: cube.md
  - Coming from unpopular: unpopular.md
  - Benchmarks: benchmarks.md
  - API: api.md
  - Developing: developing.md
