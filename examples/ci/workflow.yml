name: rules
on: [push, pull_request]
jobs:
  prove:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3]
    env:
      SHARD: ${{ matrix.shard }}
    steps:
      - uses: actions/checkout@v4
        with: { submodules: true }
      - uses: actions/cache@v4
        with:
          # Outside the checkout, so that a commit cannot bring verdicts of its own.
          path: ~/.cache/rhodite
          key: rhodite-${{ matrix.shard }}-${{ github.sha }}
          restore-keys: rhodite-${{ matrix.shard }}-
      - run: sudo apt-get update && sudo apt-get install -y libz3-dev
      # In place, Cargo would take the source for a part of this repository's workspace.
      - run: copy=$(mktemp -d) && cp -R vendor/rhodite/. "$copy" && cd "$copy" && cargo install --locked --path .
      - run: rhodite check rules --shard "$SHARD/3" --record "shards/$SHARD" --format github
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: shard-${{ matrix.shard }}
          path: shards
  merge:
    needs: prove
    # GitHub counts a job that was skipped as one that passed.
    if: always()
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with: { submodules: true }
      - uses: actions/download-artifact@v4
        with: { path: shards, merge-multiple: true }
      - run: sudo apt-get update && sudo apt-get install -y libz3-dev
      - run: copy=$(mktemp -d) && cp -R vendor/rhodite/. "$copy" && cd "$copy" && cargo install --locked --path .
      - run: rhodite merge shards/* -o proofs
