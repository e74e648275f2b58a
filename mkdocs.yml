site_name: Stormtwin
site_description: A digital twin for storm restoration of electric and gas distribution systems
site_dir: build/site

# The site is read from the disk as well as from a server, and fetches nothing from the network.
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }
extra_css: [site/extra.css]

hooks: [docs/site/generate.py]
exclude_docs: |
  /site/*.py
  __pycache__/
watch: [README.md, CONTRIBUTING.md, twin, optimizer, adapters, scenarios]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc: { permalink: true, toc_depth: 4 }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            show_if_no_docstring: true
            show_signature_annotations: true
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            preload_modules: [scenarios]
            filters: ["!^_", "!^model_"]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - how-to/validate-your-milp.md
      - how-to/make-a-case.md
      - how-to/use-an-opendss-feeder.md
      - how-to/run-a-storm.md
      - how-to/run-a-whole-utility.md
      - how-to/use-a-real-hurricane.md
      - how-to/fit-the-fragility.md
      - how-to/stage-storage.md
      - how-to/size-crews.md
      - how-to/add-diesel-and-solar.md
      - how-to/run-live.md
      - how-to/connect-a-master.md
      - how-to/co-simulate.md
      - how-to/run-a-drill.md
      - how-to/work-a-fault.md
      - how-to/write-a-drill.md
      - how-to/write-a-controller.md
      - how-to/solve-exactly.md
      - how-to/run-a-study.md
      - how-to/use-more-cores.md
  - Reference:
      - reference/commands.md
      - reference/python.md
      - reference/cases.md
      - reference/networks.md
      - reference/opendss.md
      - reference/roads.md
      - reference/storms.md
      - reference/damage.md
      - reference/tables.md
      - reference/plans.md
      - reference/switching.md
      - reference/results.md
      - reference/preparation.md
      - reference/wire.md
      - reference/by-exception.md
      - reference/gateway.md
      - reference/drills.md
      - reference/control-room-rules.md
      - reference/glossary.md
      - benchmarks.md
  - Explanation:
      - explanation/closed-loop.md
      - explanation/physics.md
      - explanation/model.md
      - explanation/search.md
      - explanation/territories.md
      - explanation/hedging.md
      - explanation/priority-rule.md
      - explanation/paper-studies.md
      - architecture.md
  - contributing.md
