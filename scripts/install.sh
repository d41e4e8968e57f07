# shellcheck shell=bash
# Sourced by the other scripts: becoming root, and installing what is missing.

PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin:/usr/sbin:/sbin

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Installs those of the named Debian packages that are not there yet.
install_packages() {
    local package missing=()
    for package in "$@"; do
        if [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" != installed ]; then
            missing+=("$package")
        fi
    done
    [ ${#missing[@]} != 0 ] || return 0
    if ! command -v apt-get >/dev/null; then
        echo "This is not Debian; going on in the hope that you have: ${missing[*]}" >&2
        return 0
    fi
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        "${missing[@]}"
}

# Makes sure of a C compiler, for linking, and of cargo. Debian 12 has a recent Rust as rustc-web.
install_rust() {
    command -v cc >/dev/null || install_packages gcc libc6-dev
    command -v cargo >/dev/null || install_packages ca-certificates rustc-web cargo-web
}

# Sets CALOR_BINARY to the full path of the one that it names, or else of a fresh dev build.
find_binary() {
    if [ -z "${CALOR_BINARY:-}" ]; then
        install_rust
        cargo build --locked --workspace --bin calor
        CALOR_BINARY=${CARGO_TARGET_DIR:-target}/debug/calor
    fi
    CALOR_BINARY=$(realpath "$CALOR_BINARY")
}

# Where the tests find programs that are not installed.
tools=${CARGO_TARGET_DIR:-$PWD/target}/tools

# Unpacks Debian packages there. Installing one of a server would start it, open to the network.
unpack_packages() {
    local package
    for package in "$@"; do
        [ ! -e "$tools/$package.unpacked" ] || continue
        mkdir -p "$tools"
        as_root apt-get update -qq
        (cd "$tools" && apt-get download -qq "$package" && dpkg-deb --extract "$package"_*.deb . &&
            rm "$package"_*.deb && touch "$package.unpacked")
    done
}

# Installs the npm packages that a folder's lock file names, unless they are there.
install_npm_packages() {
    command -v npm >/dev/null || install_packages nodejs npm
    [ "$1/node_modules/.package-lock.json" -nt "$1/package-lock.json" ] ||
        npm ci --prefix "$1" --ignore-scripts --omit=optional --no-audit --no-fund --loglevel=error
}

# Installs the tests' Python packages in an environment among the tools, unless they are there.
install_python_packages() {
    local lists=tests/clients/requirements pip=("$tools/python/bin/pip" install --quiet --disable-pip-version-check)
    cat "$lists"*.txt | cmp -s - "$tools/python/installed.txt" && return
    install_packages python3-venv
    python3 -m venv --clear "$tools/python"
    "${pip[@]}" -r "$lists.txt"
    "${pip[@]}" --no-deps -r "$lists-alone.txt"
    cat "$lists"*.txt >"$tools/python/installed.txt"
}
