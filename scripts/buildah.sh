# shellcheck shell=bash
# Shared by the image scripts: buildah, set up to need no container engine and no overlay mounts.

root=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
export IMAGE=${IMAGE:-localhost/wavegc}
export STORAGE_DRIVER=${STORAGE_DRIVER:-vfs} BUILDAH_ISOLATION=${BUILDAH_ISOLATION:-chroot}

if ((EUID != 0)); then
  echo "wavegc: $0 needs root. Run it with sudo, or use: docker build -t wavegc ." >&2
  exit 1
fi
"$root/scripts/system-packages.sh" buildah debootstrap
