# shellcheck shell=bash
# Sourced by the scripts that boot Debian's kernels in QEMU, after install.sh.

install_packages qemu-system-x86 busybox-static cpio kmod xz-utils
cache=$(realpath -m "${CARGO_TARGET_DIR:-target}")/kernels
mkdir -p "$cache"

# Unpacks the kernel that a metapackage stands for, and sets $release and $kernel.
fetch_kernel() {
    local package
    apt-cache show "$1" >/dev/null 2>&1 || as_root apt-get update -qq
    package=$(apt-cache depends "$1" | awk '$1 == "Depends:" && !seen++ { print $2 }')
    release=${package#linux-image-}
    kernel=$cache/$release
    [ ! -d "$kernel" ] || return 0
    (cd "$cache" && apt-get download -qq "$package")
    dpkg-deb --extract "$cache/$package"_*.deb "$kernel.part"
    [ -e "$kernel.part/lib" ] || ln -s usr/lib "$kernel.part/lib"
    depmod --basedir "$kernel.part" "$release"
    mv "$kernel.part" "$kernel" && rm "$cache/$package"_*.deb
}

# Packs the folder $1, with the other arguments as modules in its /modules, in the order of loading.
make_initramfs() {
    local module number=100
    rm -rf "$1/modules" && mkdir "$1/modules"
    for module in $(modprobe --dirname "$kernel" --set-version "$release" --show-depends \
        --all "${@:2}" | awk '$1 == "insmod" { print $2 }'); do
        number=$((number + 1))
        xz --decompress --force --stdout "$module" >"$1/modules/$number.ko"
    done
    (cd "$1" && find . | cpio --create --format newc --owner 0:0 --quiet) >"$cache/initramfs"
}

# Boots with no network, and fails unless the guest says that all passed. Arguments go to QEMU.
boot() {
    echo "== Linux $release"
    timeout 900 qemu-system-x86_64 -accel tcg -cpu max -smp 2 -m 2048 -nic none -nographic -no-reboot \
        -kernel "$kernel/boot/vmlinuz-$release" -initrd "$cache/initramfs" "$@" \
        -append 'console=ttyS0 quiet panic=-1 cgroup_no_v1=all mitigations=off' </dev/null |
        stdbuf -oL tr -d '\r\033' | tee "$cache/log"
    grep -qx 'guest: all passed' "$cache/log"
}
