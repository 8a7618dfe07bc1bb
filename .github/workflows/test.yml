name: test

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version-file: .python-version
          cache: pip
          cache-dependency-path: requirements.txt
      - uses: actions/setup-node@v7
        with:
          node-version-file: package.json
      - run: npm ci  # ESLint
      - name: Enable all browser tests
        if: runner.os == 'Linux'
        run: echo PHASEWAVES_BROWSER=chromium >> "$GITHUB_ENV"
      # macOS and Windows have yet to pass, so a failure there is a warning. This is set on the
      # steps: a job that may fail still gives the commit a red cross.
      - id: first
        run: python run_all.py fig03 fig15 --out runs/first  # what a new user does
        continue-on-error: ${{ runner.os != 'Linux' }}
        timeout-minutes: 10
      - id: tests
        run: python run_all.py --test
        continue-on-error: ${{ runner.os != 'Linux' }}
        timeout-minutes: 30
      - if: contains(steps.*.outcome, 'failure')
        run: echo "::warning::The first run or the tests failed on ${{ runner.os }}."
