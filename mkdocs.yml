site_name: ambulance-env
site_description: Gymnasium environments and a simulator for ambulance dispatch and relocation
use_directory_urls: false # so that site/index.html opens without a server

theme:
  name: material
  font: false # The site loads nothing from the network.
  features: [navigation.tabs, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            # These methods serve the project's own code, and are not promised to users.
            filters: ["!^_", "!^(advances|on_task|one_sim|rule_out)$"]
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list
            # A pydantic model's arguments are its fields, which are in no signature. Ruff checks
            # the arguments that a function's docstring lists.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }

nav:
  - Start:
      - Overview: index.md
      - how-to/install.md
      - "Tutorial: train and score an agent": tutorials/researcher.md
      - "Tutorial: from a call log to a report": tutorials/analyst.md
  - How-to guides:
      - Learn a policy:
          - how-to/training.md
          - how-to/libraries.md
          - how-to/own-environment.md
          - how-to/generated-cities.md
          - how-to/single-vehicle.md
      - Test a policy:
          - how-to/evaluation.md
          - how-to/own-agent.md
          - how-to/own-rule.md
          - how-to/tuning.md
          - how-to/results-page.md
      - Model a service:
          - how-to/your-city.md
          - how-to/roads.md
          - how-to/own-scenario.md
      - Study a service:
          - how-to/what-if.md
          - how-to/planning.md
          - how-to/compliance.md
          - how-to/sweeps.md
          - how-to/advisor.md
      - Show the results:
          - how-to/reports.md
          - how-to/rendering.md
  - Background:
      - background/simulation.md
      - background/preparedness.md
      - background/learners.md
      - background/comparisons.md
      - background/import.md
      - background/planning.md
      - background/bound.md
      - background/papers.md
      - background/move-up.md
      - background/bibliography.md
  - Reference:
      - reference/glossary.md
      - reference/environments.md
      - reference/observations.md
      - reference/training.md
      - reference/benchmark.md
      - reference/policies.md
      - reference/records.md
      - reference/scenarios.md
      - reference/limits.md
      - reference/logs.md
      - reference/import.md
      - reference/travel.md
      - reference/advisor.md
      - reference/measures.md
      - reference/commands.md
      - reference/api.md
  - Results:
      - results.md
      - reference/speed.md
  - Contributing: architecture.md
