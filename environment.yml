# pyproject.toml lists the packages and constraints.txt pins them, so conda gets the same set.
name: sclb
channels: [conda-forge]
dependencies:
  - python=3.11 # Binder reads one version, not a range
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[book,dask,dev,lab]
      - cvxpy
      - jupyter-book
      - jupytext
      - matplotlib
      - mosek; sys_platform == 'linux' and platform_machine in 'x86_64 aarch64' or sys_platform == 'darwin' and platform_machine == 'arm64' or sys_platform == 'win32' and platform_machine == 'AMD64'
      - nbval
      - numpy
      - pandas
      - seaborn
