#!/bin/sh
# Runs nightly.toml on new trials, writes a report and a history into the current folder, and exits with 1 if a rate moved.
# In a crontab:  0 22 * * *  cd ~/nightly && PATH=~/mcsim/.venv/bin:$PATH ~/mcsim/examples/nightly.sh >>log 2>&1
set -eu
here=$(dirname "$0")
day=$(date +%Y%m%d)

mcsim run "$here/nightly.toml" --store "$day.db" --seed "$day" --budget 8h
mcsim report "$day.db" --baseline "$here/nightly-baseline.db" -o "$day.html"
mcsim history 2*.db -o history.html
mcsim check "$day.db" "$here/nightly-baseline.db" --junit "$day.xml"
