title: DFA of EEG
author: the zucolib developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "**/.*", _build, tests, zucolib, benchmarks]

execute:
  execute_notebooks: force
  timeout: -1

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

html:
  extra_footer: "Text under CC BY 4.0, code under MIT."

sphinx:
  recursive_update: true
  extra_extensions: [sphinx.ext.autodoc, sphinx.ext.napoleon, zucolib.publish.extension]
  config:
    autodoc_typehints: none
    napoleon_use_param: false  # or parameters that share a description would each repeat it
    bibtex_reference_style: author_year
    myst_heading_anchors: 3
    nb_execution_raise_on_error: true
    html_context: {default_mode: auto}
    html_theme_options:
      navbar_persistent: []
      use_fullscreen_button: false
