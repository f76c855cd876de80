#!/bin/sh
# Builds the Dockerfile with buildah, then solves a problem in the image: as the image's own user, with a
# package that this user cannot write, and without compiling anything.
#
# It needs root, buildah and debootstrap, but no container engine and no image registry: the base is a
# minimal Debian. To save making that each time, name a folder to keep it in:
#
#     sudo deploy/check-image.sh [ROOTFS]
set -eu

project=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"
rootfs=${1:-$work/rootfs}

# The images go to a storage of their own, which is removed at the end.
buildah() { command buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs "$@"; }

if [ ! -x "$rootfs/usr/bin/python3" ]; then
    debootstrap --variant=minbase --include=python3,python3-venv,ca-certificates bookworm "$rootfs"
fi
base=$(buildah from scratch)
buildah add --quiet "$base" "$rootfs" /
buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
buildah commit --quiet --rm "$base" localhost/wattshop-base

# The build trusts the authorities that this host trusts, as a company's proxy needs. The image does not.
bundle=/etc/ssl/certs/ca-certificates.crt
printf '[global]\ncert = %s\n' "$bundle" >"$work/pip.conf"
mkdir "$work/uv" && echo 'system-certs = true' >"$work/uv/uv.toml"
buildah build --isolation chroot --pull-never --build-arg BASE=localhost/wattshop-base \
    --volume "$bundle:$bundle:ro" --volume "$work/pip.conf:/etc/pip.conf:ro" --volume "$work/uv:/etc/uv:ro" \
    --tag localhost/wattshop "$project"

container=$(buildah from --pull-never localhost/wattshop)
buildah run --isolation chroot --volume "$project/examples:/examples:ro" "$container" -- sh -eu -c '
    fail() { echo "check-image: $1" >&2; exit 1; }
    kernels() { find "$WATTSHOP_CACHE_DIR" -name "*.nb[ic]" -printf "%p %T@\n" | sort; }

    [ "$(id -u)" != 0 ] || fail "the image runs as root"
    writable=$(find /opt/wattshop -writable ! -type l -print -quit)
    [ -z "$writable" ] || fail "the package is not read-only: $writable"
    before=$(kernels)
    [ -n "$before" ] || fail "the image has no compiled kernels"

    wattshop solve /examples/orders.csv --time-limit 1 -o /data/plan.xlsx
    wattshop evaluate /examples/orders.csv /data/plan.xlsx
    [ "$before" = "$(kernels)" ] || fail "the kernels were compiled again"

    # The demo starts a real server and calls it. Its kernels are read-only, as under the compose file.
    chmod -R a-w "$WATTSHOP_CACHE_DIR"
    wattshop demo
'
echo "check-image: the image solves as its own user, with a read-only package"
