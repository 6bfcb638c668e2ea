#!/usr/bin/env bash
# Run the embedded example in the image: on 1 rank as the image's own user, and on 2 ranks as a
# user whom the image does not know, who can write nowhere in it. The traces must agree.
set -euo pipefail
# shellcheck source=scripts/buildah.sh
source "$(dirname "$0")/buildah.sh"

scratch=$(mktemp -d)
container=$(buildah from --pull-never "$IMAGE")
trap 'buildah rm "$container" >/dev/null; rm -rf "$scratch"' EXIT
install -d -m 777 "$scratch/work" "$scratch/empty"

inside() { buildah run --volume "$scratch/work:/work" "${options[@]}" "$container" -- "$@"; }

options=()
[[ $(inside id -u) != 0 ]]
[[ $(buildah inspect --format "{{.OCIv1.Config.Entrypoint}}" "$container") == "[wavegc]" ]]
inside wavegc init lens
inside wavegc run lens.toml --set solver.precision=double --output one
inside wavegc plot one

options=(--user 4321:4321 --volume "$scratch/empty:/tmp:ro" --volume "$scratch/empty:/var/tmp:ro")
inside mpiexec --oversubscribe -n 2 wavegc run lens.toml --set solver.precision=double --output two
inside wavegc plot two
[[ -d $scratch/work/.wavegc-cache-4321 ]]

inside python -c '
import h5py, numpy

one, two = (h5py.File(f"{run}/traces.h5")["u"][:] for run in ("one", "two"))
difference = numpy.abs(one - two).max() / numpy.abs(one).max()
print(f"The traces of 1 and 2 ranks differ by {difference:.1e} of their peak.")
raise SystemExit(not difference < 1e-6)'
