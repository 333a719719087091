#!/usr/bin/env bash
# Builds tf2_msgs/TFMessage, which has no wheel, into a virtual environment that holds ROS 2 wheels.
# Usage: build_tf2_msgs.sh VENV [ros|ros-jazzy]
set -euo pipefail
venv=$(realpath "$1")
wheels=${2:-ros}
python=$venv/bin/python
"$python" -c 'import tf2_msgs.msg' 2>/dev/null && exit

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

# Built outside the checkout, so that colcon never takes it for the distribution's tf2_msgs.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/msg"
echo 'geometry_msgs/TransformStamped[] transforms' >"$work/msg/TFMessage.msg"
cat >"$work/package.xml" <<'XML'
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>The message of /tf</description>
  <maintainer email="maintainers@dq-kinematics.example">dq_kinematics maintainers</maintainer>
  <license>Apache-2.0</license>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
XML
cat >"$work/CMakeLists.txt" <<'CMAKE'
cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
CMAKE

echo "Building tf2_msgs"
export AMENT_PREFIX_PATH=$venv CMAKE_PREFIX_PATH=$venv PATH=$venv/bin:$PATH
{
  cmake -S "$work" -B "$work/build" -DCMAKE_INSTALL_PREFIX="$venv" -DBUILD_TESTING=OFF \
    -DPython3_EXECUTABLE="$python" &&
    cmake --build "$work/build" --parallel "$(nproc)" &&
    cmake --install "$work/build"
} >"$work/log" 2>&1 || { tail -n 40 "$work/log" >&2; exit 1; }
"$python" -c 'import tf2_msgs.msg'
