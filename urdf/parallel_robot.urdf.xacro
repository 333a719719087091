<?xml version="1.0"?>
<!-- Puts the robot of a robot file into a larger description. See docs/launch.md. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">

  <xacro:macro name="dq_anchors" params="points radius material">
    <xacro:if value="${bool(points)}">
      <visual>
        <origin xyz="${points[0][0]} ${points[0][1]} ${points[0][2]}"/>
        <geometry><sphere radius="${radius}"/></geometry>
        <material name="${material}"><color rgba="0.62 0.64 0.68 1"/></material>
      </visual>
      <xacro:dq_anchors points="${points[1:]}" radius="${radius}" material="${material}"/>
    </xacro:if>
  </xacro:macro>

  <xacro:macro name="dq_frames" params="frames prefix">
    <xacro:if value="${bool(frames)}">
      <xacro:property name="pose" value="${frames[0][1]}"/>
      <link name="${prefix}${frames[0][0]}"/>
      <joint name="${prefix}${frames[0][0]}_joint" type="fixed">
        <parent link="${prefix}platform"/>
        <child link="${prefix}${frames[0][0]}"/>
        <xacro:property name="q" value="${pose.get('xyzw') or [0, 0, 0, 1]}"/>
        <xacro:property name="rpy" value="${pose.get('rpy') or [
          atan2(2 * (q[3] * q[0] + q[1] * q[2]), q[3]**2 - q[0]**2 - q[1]**2 + q[2]**2),
          atan2(2 * (q[3] * q[1] - q[0] * q[2]),
            hypot(2 * (q[3] * q[2] + q[0] * q[1]), q[3]**2 + q[0]**2 - q[1]**2 - q[2]**2)),
          atan2(2 * (q[3] * q[2] + q[0] * q[1]), q[3]**2 + q[0]**2 - q[1]**2 - q[2]**2)]}"/>
        <origin xyz="${pose['position'][0]} ${pose['position'][1]} ${pose['position'][2]}"
          rpy="${rpy[0]} ${rpy[1]} ${rpy[2]}"/>
      </joint>
      <xacro:dq_frames frames="${frames[1:]}" prefix="${prefix}"/>
    </xacro:if>
  </xacro:macro>

  <!-- The links are PREFIXbase_link, fixed to `parent` at `origin`, PREFIXplatform and its frames. -->
  <xacro:macro name="parallel_robot" params="robot_file parent prefix:='' anchor_radius:=0.02 *origin">
    <xacro:property name="file" value="${xacro.load_yaml(robot_file)}"/>
    <xacro:property name="actuators"
      value="${[dict(file.get('actuator_defaults') or dict(), **each) for each in file['actuators']]}"/>

    <joint name="${prefix}base_joint" type="fixed">
      <parent link="${parent}"/>
      <child link="${prefix}base_link"/>
      <xacro:insert_block name="origin"/>
    </joint>
    <link name="${prefix}base_link">
      <xacro:dq_anchors points="${[each['base_anchor'] for each in actuators]}"
        radius="${anchor_radius}" material="dq_anchor"/>
    </link>

    <!-- URDF cannot close a chain. The forward_kinematics node broadcasts this joint. -->
    <joint name="${prefix}platform_joint" type="floating">
      <parent link="${prefix}base_link"/>
      <child link="${prefix}platform"/>
    </joint>
    <link name="${prefix}platform">
      <xacro:dq_anchors points="${[each['platform_anchor'] for each in actuators]}"
        radius="${anchor_radius}" material="dq_anchor"/>
      <xacro:if value="${bool(file.get('platform'))}">
        <xacro:property name="center" value="${file['platform'].get('center_of_mass') or [0] * 3}"/>
        <xacro:property name="inertia" value="${file['platform'].get('inertia') or [[0] * 3] * 3}"/>
        <inertial>
          <origin xyz="${center[0]} ${center[1]} ${center[2]}"/>
          <mass value="${file['platform']['mass']}"/>
          <inertia ixx="${inertia[0][0]}" ixy="${inertia[0][1]}" ixz="${inertia[0][2]}"
            iyy="${inertia[1][1]}" iyz="${inertia[1][2]}" izz="${inertia[2][2]}"/>
        </inertial>
      </xacro:if>
    </link>
    <xacro:dq_frames frames="${list((file.get('frames') or dict()).items())}" prefix="${prefix}"/>
  </xacro:macro>
</robot>
