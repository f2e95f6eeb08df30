format:
  html:
    code-overflow: wrap
    toc: true
    # MathML needs no script from the network.
    html-math-method: mathml
    grid:
      body-width: 1000px

website:
  title: romlsvt
  search: true
  page-navigation: true
  sidebar:
    style: floating
    collapse-level: 1
    contents:
      - text: Tour
        href: index.ipynb
      - section: Guides
        contents:
          - guides/case_files.ipynb
          - guides/own_mesh.ipynb
          - guides/flamelets.ipynb
          - guides/fast_models.ipynb
          - guides/prediction.ipynb
          - guides/mpi.ipynb
          - guides/perform.ipynb
          - guides/own_equations.ipynb
          - guides/batches.ipynb
          - guides/commands.ipynb
          - guides/python.ipynb
          - guides/input.ipynb
          - guides/file_formats.ipynb
          - guides/performance.ipynb
          - guides/architecture.ipynb
          - guides/contributing.ipynb
      - section: The full model
        contents: 01_fom/*.ipynb
      - 02_pod.ipynb
      - 02a_decomposition.ipynb
      - 03_lspg.ipynb
      - section: Stability
        contents: 04_proofs/*.ipynb
      - 05_mplsvt.ipynb
      - 06_limiters.ipynb
      - section: Hyper-reduction
        contents: 07_hyperreduction/*.ipynb
      - 08_flame_1d.ipynb
      - 09_injector_2d.ipynb
      - 10_injector_3d.ipynb
      - section: Prediction
        contents: 11_prediction/*.ipynb
      - guides/claims.ipynb
      - section: Experiments
        contents: experiments/*.ipynb
      - section: Tools
        contents: tools/*.ipynb
