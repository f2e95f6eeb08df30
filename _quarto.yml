format:
  html:
    # Typographic quotes and dashes would spoil the examples and the flags in docstrings and help texts.
    from: markdown-smart
    code-overflow: wrap
    toc: true
    css: manual.css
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

# The sidebar is the tree of nbs/, so a new notebook needs no entry. A folder lists what its `order`
# names or matches, and then the rest by name. Without a `title`, it has that of its name.
# Each folder of tools/ is one page.
folders:
  .:
    order: [index.ipynb, guides, "[0-9]*", guides/claims.ipynb]
  guides:
    order:
      - case_files.ipynb
      - boundaries.ipynb
      - own_mesh.ipynb
      - round_combustor.ipynb
      - mechanisms.ipynb
      - flamelets.ipynb
      - transfer_functions.ipynb
      - thermoacoustics.ipynb
      - fast_models.ipynb
      - prediction.ipynb
      - importing.ipynb
      - perform.ipynb
      - troubleshooting.ipynb
      - mpi.ipynb
      - gpu.ipynb
      - batches.ipynb
      - own_equations.ipynb
      - own_parts.ipynb
      - own_boundary.ipynb
      - "*"
      - glossary.ipynb
      - commands.ipynb
      - python.ipynb
      - input.ipynb
      - file_formats.ipynb
      - performance.ipynb
      - architecture.ipynb
      - contributing.ipynb
  01_fom: {title: The full model}
  01_fom/1_interface: {title: The interface}
  01_fom/2_mesh: {title: Meshes}
  01_fom/4_solver: {title: The solver}
  01_fom/6_gpu: {title: On a GPU}
  05_mplsvt: {title: MP-LSVT}
  07_hyperreduction: {title: Hyper-reduction}
  11_beyond: {title: Past the paper}
  12_linear: {title: Linearised flows}
  13_combustors: {title: Whole combustors}
  14_local: {title: Local bases and operating points}
  tools:
    title: Support code
    order: [package.*, kernels.*, mpi.*, case.*, store.*, app.*, post.*, batch.*]
  tools/package: {title: The package}
  tools/mpi: {title: MPI}
  tools/case: {title: Cases}
  tools/store: {title: Stored files}
  tools/app: {title: The commands}
  tools/post: {title: After a run}
  tools/batch: {title: Batches}
