#!/usr/bin/env bash
# Installs the committed package outside the checkout in each supported way, and runs it.
set -euo pipefail
source=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
cd "$work"
unset _ROS_WHEELS_BOOTSTRAP_COMPLETE PYTHONPATH AMENT_PREFIX_PATH LD_LIBRARY_PATH
export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST XDG_CACHE_HOME=$work/cache
git clone -q "$source" src/dq_kinematics

step() { printf '\n== %s\n' "$1"; }
check_demo() {
  "$1/bin/dq-kinematics" demo >demo.log 2>&1 || { cat demo.log; exit 1; }
  tail -n 4 demo.log
  [ "$(grep -c 'TF is off' demo.log)" = 1 ]
}
finds_examples='import dq_kinematics as dq; print(dq.__file__, dq.load_robot("cable8"))'

step "A wheel without ROS: the library and the commands work, and the demo says what it needs"
python3 -m venv wheel
wheel/bin/pip wheel -q --no-deps -w dist src/dq_kinematics
wheel/bin/pip install -q dist/*.whl
wheel/bin/python -c "$finds_examples"
wheel/bin/dq-kinematics check stewart >/dev/null
printf 'x,y,z,qx,qy,qz,qw\n0,0,0.6,0,0,0,1\n' >poses.csv
wheel/bin/dq-kinematics ik stewart poses.csv >lengths.csv
wheel/bin/dq-kinematics fk stewart lengths.csv
status=0
wheel/bin/dq-kinematics demo 2>demo.log || status=$?
[ $status = 2 ]
grep 'needs ROS' demo.log

step "The wheel with [ros], read-only and with an empty cache: the demo runs, and writes nothing there"
wheel/bin/pip install -q "$(echo dist/*.whl)[ros]"
chmod -R a-w wheel
touch before
check_demo wheel
# Root may write anyway, so look for changes.
[ -z "$(find wheel -path '*dq_kinematics*' -newer before)" ]

step "A git URL with [ros]"
python3 -m venv git
git/bin/pip install -q "dq_kinematics[ros] @ git+file://localhost$work/src/dq_kinematics"
check_demo git

git/bin/pip uninstall -q -y dq_kinematics
# colcon's --symlink-install needs `setup.py develop --editable`, which setuptools 80 dropped.
git/bin/pip install -q colcon-common-extensions 'setuptools<80'
for option in '' --symlink-install; do
  step "colcon build $option"
  rm -rf build install log
  git/bin/colcon build --base-paths src $option >colcon.log 2>&1 || { cat colcon.log; exit 1; }
  (
    set +u
    source install/setup.bash
    git/bin/python -c "$finds_examples"
    install/dq_kinematics/lib/dq_kinematics/dq-kinematics --version
    test -x install/dq_kinematics/lib/dq_kinematics/forward_kinematics
    test -f install/dq_kinematics/share/dq_kinematics/launch/robot.launch.py
  )
done
step "Every install works"
