#!/usr/bin/env bash
# Builds what we use of tf2_msgs and control_msgs, which have no wheels, into a virtual environment
# that holds ROS 2 wheels.
# Usage: build_tf2_msgs.sh VENV [ros|ros-jazzy]
set -euo pipefail
venv=$(realpath "$1")
wheels=${2:-ros}
python=$venv/bin/python
"$python" -c 'import tf2_msgs.msg, control_msgs.action' 2>/dev/null && exit

tools=(ament-{cmake,package,cmake-include-directories,cmake-ros} rosidl-{default,core}-generators)
if [ "$wheels" = ros-jazzy ]; then
  tools+=(ament-cmake-{gmock,gtest,pytest} python-cmake-module fastrtps-cmake-module)
else
  tools+=(ament-cmake-ros-core)
fi
"$python" -m pip install -q catkin-pkg "${tools[@]/#/$wheels-}"

# The wheels' CMake files name include folders of the machine that built them.
{ grep -rlZ --include='*.cmake' /opt/python/ "$venv/share" || true; } |
  xargs -0r sed -i -E 's#;/opt/python/[^;"]*##g; s#/opt/python/[^;"]*;?##g'

# Built outside the checkout, so that colcon never takes them for the distribution's.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export AMENT_PREFIX_PATH=$venv CMAKE_PREFIX_PATH=$venv PATH=$venv/bin:$PATH

# define FILE FIELD...
define() {
  mkdir -p "$(dirname "$work/$1")"
  printf '%s\n' "${@:2}" >"$work/$1"
}

# build PACKAGE DEPENDENCY...
build() {
  local folder=$work/$1 files
  "$python" -c "import $1.msg" 2>/dev/null && return
  files=$(cd "$folder" && echo */*)
  cat >"$folder/package.xml" <<XML
<package format="3">
  <name>$1</name>
  <version>0.0.0</version>
  <description>The part of $1 that dq_kinematics uses</description>
  <maintainer email="maintainers@dq-kinematics.example">dq_kinematics maintainers</maintainer>
  <license>Apache-2.0</license>
  $(printf '<depend>%s</depend>' "${@:2}")
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
XML
  cat >"$folder/CMakeLists.txt" <<CMAKE
cmake_minimum_required(VERSION 3.20)
project($1)
$(printf 'find_package(%s REQUIRED)\n' ament_cmake rosidl_default_generators "${@:2}")
rosidl_generate_interfaces($1 $files DEPENDENCIES ${*:2})
ament_package()
CMAKE
  echo "Building $1"
  {
    cmake -S "$folder" -B "$folder/build" -DCMAKE_INSTALL_PREFIX="$venv" -DBUILD_TESTING=OFF \
      -DPython3_EXECUTABLE="$python" &&
      cmake --build "$folder/build" --parallel "$(nproc)" &&
      cmake --install "$folder/build"
  } >"$work/log" 2>&1 || { tail -n 40 "$work/log" >&2; exit 1; }
}

define tf2_msgs/msg/TFMessage.msg 'geometry_msgs/TransformStamped[] transforms'
build tf2_msgs geometry_msgs

# The fields are those of Jazzy and Kilted, in their order on the wire.
sizes=('float64 '{position,velocity,acceleration})
define control_msgs/msg/JointTolerance.msg 'string name' "${sizes[@]}"
define control_msgs/msg/JointComponentTolerance.msg \
  'uint16 '{X_AXIS=1,Y_AXIS=2,Z_AXIS=3,TRANSLATION=4,ROTATION=5} \
  'string joint_name' 'uint16 component' "${sizes[@]}"
define control_msgs/action/FollowJointTrajectory.action \
  'trajectory_msgs/'{'JointTrajectory ','MultiDOFJointTrajectory multi_dof_'}trajectory \
  {'JointTolerance[] ','JointComponentTolerance[] component_'}path_tolerance \
  {'JointTolerance[] ','JointComponentTolerance[] component_'}goal_tolerance \
  'builtin_interfaces/Duration goal_time_tolerance' --- \
  'int32 '{error_code,SUCCESSFUL=0,INVALID_GOAL=-1,INVALID_JOINTS=-2,OLD_HEADER_TIMESTAMP=-3} \
  'int32 '{PATH_TOLERANCE_VIOLATED=-4,GOAL_TOLERANCE_VIOLATED=-5} 'string error_string' --- \
  'std_msgs/Header header' 'string[] joint_names' \
  'trajectory_msgs/JointTrajectoryPoint '{desired,actual,error} 'string[] multi_dof_joint_names' \
  'trajectory_msgs/MultiDOFJointTrajectoryPoint multi_dof_'{desired,actual,error}
build control_msgs builtin_interfaces std_msgs trajectory_msgs
"$python" -c 'import tf2_msgs.msg, control_msgs.action'
