#!/bin/sh
# Installs the Debian packages named, and leaves none of their services running or enabled.
set -eu

if ! command -v apt-get >/dev/null; then
  echo "Install your system's equivalents of these Debian packages: $*" >&2
  exit 1
fi
if [ "$(id -u)" != 0 ]; then
  echo "Only root can install packages. Run: sudo sh test/tools/install-packages.sh $*" >&2
  exit 1
fi

# The services of a package that was there before are its owner's business.
new=
for package; do
  dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || new="$new $package"
done
[ -n "$new" ] || exit 0

# A package asks this script before it starts a service, and 101 means no.
policy=/usr/sbin/policy-rc.d
saved=$policy.before-kube-applier

finish() {
  rm -f $policy
  if [ -e $saved ] || [ -L $saved ]; then mv $saved $policy; fi
  for file in $(dpkg-query -L $new 2>/dev/null); do
    case $file in
      /etc/init.d/*) update-rc.d "${file##*/}" disable >/dev/null 2>&1 || true ;;
      */systemd/system/*) find /etc/systemd/system -type l -lname "*/${file##*/}" -delete 2>/dev/null || true ;;
    esac
  done
}

if [ -e $policy ] || [ -L $policy ]; then mv $policy $saved; fi
trap finish EXIT
trap 'exit 1' INT TERM HUP
printf '#!/bin/sh\nexit 101\n' > $policy
chmod +x $policy

export DEBIAN_FRONTEND=noninteractive
apt-get -qq update
apt-get -qq -o DPkg::Lock::Timeout=300 install --no-install-recommends $new
