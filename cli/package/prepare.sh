#!/bin/sh
# npm's `prepare`: builds dist/ after an install in a checkout, and before the package is packed.
set -eu

# For a global install from git, npm prepares its clone as if that were to be installed globally too. So the clone has no
# dependencies, and a link to it, which will soon dangle, stands where the package is about to be unpacked.
if [ "${npm_config_global:-}" = true ] && [ ! -x node_modules/.bin/tsx ]; then
  npm ci --global=false --prefix=. --include=dev
  link="${npm_config_global_prefix:-}/lib/node_modules/tcmake"
  case $PWD in */git-clone*) if [ -L "$link" ]; then rm "$link" && mkdir "$link"; fi ;; esac
fi
npm run build
