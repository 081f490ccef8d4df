# Shows early what the next PennyLane will break. It does not gate a merge.
name: PennyLane main
on:
  schedule:
    - cron: "0 4 * * 1"
  workflow_dispatch:
permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - run: pip install --upgrade pip && pip install . --group test
      # This overrules our upper bound on PennyLane, and those of the plugins.
      - run: pip install --upgrade "pennylane @ git+https://github.com/PennyLaneAI/pennylane@main"
      # The package in the checkout has no kernel, and would hide the installed one.
      - run: rm -r pennylane_kst
      - run: pytest tests/{qnode,devices,experiments,search,forecasts,sensing} --numprocesses auto --dist worksteal
        env:
          OMP_NUM_THREADS: "1"
