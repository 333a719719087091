# A camera rig that hangs from four steel ropes in a hall. All values are examples.
format: 1
name: camera4
home: {position: [0.0, 0.0, 2.0]}
platform:
  mass: 25.0
  center_of_mass: [0.0, 0.0, -0.25]
  inertia: [[1.2, 0.0, 0.0], [0.0, 1.2, 0.0], [0.0, 0.0, 1.0]]
actuator_defaults:
  type: cable
  tension_limits: [10.0, 1500.0]
  speed_limit: 2.0
  axial_stiffness: 250000.0
  linear_density: 0.017
actuators:
  - {name: cable_1, base_anchor: [-7.0, -4.0, 6.0], platform_anchor: [-0.15, -0.3, 0.0]}
  - {name: cable_2, base_anchor: [-7.0, 4.0, 6.0], platform_anchor: [-0.15, 0.3, 0.0]}
  - {name: cable_3, base_anchor: [7.0, 4.0, 6.0], platform_anchor: [0.15, 0.3, 0.0]}
  - {name: cable_4, base_anchor: [7.0, -4.0, 6.0], platform_anchor: [0.15, -0.3, 0.0]}
