#!/usr/bin/env bash
# Runs a DVC command on the paper suite, such as: experiments/paper/dvc.sh status dvc.yaml
#
# DVC keeps a pipeline's lock and variables beside its dvc.yaml, so a link here makes a second
# pipeline of the one definition. The link is not committed: DVC cannot follow one in Git history.
set -euo pipefail
cd "$(dirname "$0")"
trap 'rm -f dvc.yaml' EXIT
ln -sf ../../dvc.yaml dvc.yaml
dvc "$@"
