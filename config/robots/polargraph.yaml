# A pen that hangs on a wall from two cords. Example values.
format: 1
name: polargraph
motion: [x, z]
home: {position: [0.0, 0.0, 0.8]}
platform:
  mass: 0.2
actuator_defaults:
  type: cable
actuators:
  - {name: cable_1, base_anchor: [-0.7, 0.0, 1.6], platform_anchor: [0.0, 0.0, 0.0]}
  - {name: cable_2, base_anchor: [0.7, 0.0, 1.6], platform_anchor: [0.0, 0.0, 0.0]}
