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
      RHODITE_CACHE: .rhodite-cache
    steps:
      - uses: actions/checkout@v4
        with: { submodules: true }
      - uses: actions/cache@v4
        with:
          path: .rhodite-cache
          key: rhodite-${{ matrix.shard }}-${{ github.sha }}
          restore-keys: rhodite-${{ matrix.shard }}-
      - run: sudo apt-get update && sudo apt-get install -y libz3-dev && cargo install --locked --path vendor/rhodite
      - run: rhodite check rules --shard "$SHARD/3" --record "shards/$SHARD" --format github
      - uses: actions/upload-artifact@v4
        with:
          name: shard-${{ matrix.shard }}
          path: shards
  merge:
    needs: prove
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with: { submodules: true }
      - uses: actions/download-artifact@v4
        with: { path: shards, merge-multiple: true }
      - run: sudo apt-get update && sudo apt-get install -y libz3-dev && cargo install --locked --path vendor/rhodite
      - run: rhodite merge shards/* -o proofs
