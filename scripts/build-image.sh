#!/usr/bin/env bash
# Build the Dockerfile with buildah, on the image $BASE, or else on a Debian 12 made here from
# Debian's packages, so that no image registry is needed.
set -euo pipefail
# shellcheck source=scripts/buildah.sh
source "$(dirname "$0")/buildah.sh"

make_base() {
  local container folder
  container=$(buildah from scratch)
  folder=$(buildah mount "$container")
  debootstrap --variant=minbase --include=ca-certificates bookworm "$folder" >/dev/null
  rm -f "$folder"/var/cache/apt/archives/*.deb
  # Behind a proxy that inspects TLS, pip must trust what this machine trusts.
  cp /etc/ssl/certs/ca-certificates.crt "$folder/etc/ssl/certs/host.pem"
  buildah config --env PIP_CERT=/etc/ssl/certs/host.pem \
    --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
  buildah commit --quiet --rm "$container" "$1"
}

base=${BASE:-localhost/wavegc-base:12}
if [[ -z ${BASE:-} ]] && ! buildah inspect --type image "$base" >/dev/null 2>&1; then
  echo "Making $base"
  make_base "$base"
fi
buildah build --layers --build-arg "BASE=$base" --tag "$IMAGE" "$@" "$root"
