#!/bin/sh
# npm's `prepare`: builds dist/ after an install in a checkout, and before the package is packed.
set -eu

# For a global install from git, npm prepares its clone as if that were to be installed globally too, without its dependencies.
if [ "${npm_config_global:-}" = true ] && [ ! -x node_modules/.bin/tsx ]; then
  npm ci --global=false --prefix=. --include=dev
fi
npm run build
