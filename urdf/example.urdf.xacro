<?xml version="1.0"?>
<!-- A robot on a pedestal, with a tool on its platform. -->
<robot name="example" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="robot_file" default="../config/robots/stewart.yaml"/>
  <xacro:arg name="prefix" default=""/>
  <xacro:include filename="parallel_robot.urdf.xacro"/>

  <link name="world"/>
  <xacro:parallel_robot robot_file="$(arg robot_file)" parent="world" prefix="$(arg prefix)">
    <origin xyz="0 0 0.8" rpy="0 0 0"/>
  </xacro:parallel_robot>

  <link name="$(arg prefix)tool"/>
  <joint name="$(arg prefix)tool_joint" type="fixed">
    <parent link="$(arg prefix)platform"/>
    <child link="$(arg prefix)tool"/>
    <origin xyz="0 0 0.15"/>
  </joint>
</robot>
