#!/usr/bin/env bash
# Has git make the folders beside this script. Each holds the parts of a `.git` that the tests need.
set -euo pipefail
samples=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d) && trap 'rm -rf "$work"' EXIT
export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1
export GIT_AUTHOR_NAME=a GIT_AUTHOR_EMAIL=a@example.org GIT_COMMITTER_NAME=a GIT_COMMITTER_EMAIL=a@example.org

# Starts a repository that tracks a.log, build/deep/kept.o and the submodule `module`.
start() {
  cd "$(mktemp -dp "$work")" && git init -q "$@"
  git config advice.sparseIndexExpanded false
  mkdir -p build/deep && touch a.log b.log build/deep/kept.o
  git add a.log build
  git update-index --add --cacheinfo "160000,$(git hash-object a.log),module"
}

# Copies these parts of the repository to the sample with this name.
keep() {
  local sample=$samples/$1 && shift
  rm -rf "$sample" && mkdir "$sample"
  (cd .git && cp --parents --no-preserve=mode "$@" "$sample")
}

start && keep version-2 index
start && git rm -q --cached a.log && git add -N a.log && keep version-3 index
start && git update-index --index-version 4 && keep version-4 index
start && git -c index.skipHash=true update-index --index-version 4 && keep no-checksum index
start --object-format=sha256 && keep sha-256 index config

# The shared index has b.log, which is deleted, and kept.o, which is replaced. It lacks a.log.
start && git config splitIndex.maxPercentChange 100
git rm -q --cached a.log && git add b.log && git update-index --split-index
git rm -q --cached b.log && echo more >build/deep/kept.o && git add a.log build/deep
(cd .git && ls sharedindex.*) | while read -r shared; do
  [ ".git/$shared" = "$(git rev-parse --shared-index-path)" ] || rm ".git/$shared"
done
keep split index "$(basename .git/sharedindex.*)"

# The index names `build` only by its tree, where a .gitignore takes back *.log. A later commit
# gives the packs a like tree to make a delta from.
start && echo '!*.log' >build/.gitignore && git add build/.gitignore && git commit -qm first
touch build/later && git add build/later && git commit -qm second && git checkout -q HEAD~
git sparse-checkout set --cone --sparse-index elsewhere
objects=$(git rev-parse HEAD:build HEAD:build/deep HEAD:build/.gitignore | sed 's|..|objects/&/|')
keep sparse index $objects
for by_distance in true false; do
  git -c repack.useDeltaBaseOffset=$by_distance repack -qadf
  git verify-pack -v .git/objects/pack/*.idx | grep "^$(git rev-parse HEAD:build) tree .* 1 .\{40\}$" >/dev/null
  name=$([ $by_distance = true ] && echo distance || echo name)
  keep "sparse-delta-by-$name" index $(cd .git && ls objects/pack/*.{idx,pack})
done
