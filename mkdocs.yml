site_name: ctd-orchestrator
site_description: Find the best trade-offs of an expensive simulator, on a laptop or a cluster.
use_directory_urls: false  # so that site/index.html opens from the disk
exclude_docs: tools/
hooks: [docs/tools/pages.py]
extra_css: [site.css]
watch: [README.md, CONTRIBUTING.md, CHANGELOG.md]

theme:
  name: material
  font: false  # the site loads nothing from the network
  features: [navigation.sections, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            show_attribute_values: false
            filters: ["!^_"]

nav:
  - Overview: README.md
  - Installing: installing.md
  - Tutorials:
      - From your solver to a cluster: tutorial.md
      - From your deck to a checked study: your-own-deck.md
  - How-to guides:
      - Connect a simulator: simulators.md
      - Read a solver's results: outputs.md
      - Recipes for common solvers: recipes.md
      - State a problem: stating-a-problem.md
      - Hold in every load case or corner: cases.md
      - Drive a test rig by spreadsheet: rig.md
      - Fit a model to a measurement: calibration.md
      - Start from existing results: data.md
      - Learn from an earlier study or a formula: earlier-studies.md
      - Look at the results: results.md
      - Track runs in MLflow: mlflow.md
      - Stop, resume and recover: faults.md
      - Change a run: changing-a-run.md
      - Run on a cluster: cluster.md
      - Run through a batch scheduler: schedulers.md
      - Ask and tell from Python: python.md
      - Use your own model or method: own-pieces.md
      - Troubleshoot: troubleshooting.md
      - Contribute: CONTRIBUTING.md
  - Reference:
      - The study file: study-file.md
      - Every key of a study: study-keys.md
      - The command line: commands.md
      - The Python API: api.md
      - The run folder: run-folder.md
      - Glossary: glossary.md
      - Changelog: CHANGELOG.md
  - Explanation:
      - The method: method.md
      - The search on real problems: search.md
      - Architecture: architecture.md
      - Performance of the optimiser: performance.md
      - The compared methods: compared-methods.md
      - The paper's study: paper.md
