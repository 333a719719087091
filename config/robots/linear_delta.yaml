# A delta printer: carriages on three towers. Example values.
format: 1
name: linear_delta
motion: translation
home: {position: [0.0, 0.0, 0.1]}
platform:
  mass: 0.3
actuator_defaults:
  type: slider
  speed_limit: 1.0
  motor_limits: [-60.0, 60.0]
  slider: {axis: [0.0, 0.0, 1.0], rod: 0.29, side: 1}
actuators:
  - {name: slider_1, base_anchor: [0.0, 0.17, 0.0], platform_anchor: [0.0, 0.03, 0.0]}
  - {name: slider_2, base_anchor: [-0.147224, -0.085, 0.0], platform_anchor: [-0.025981, -0.015, 0.0]}
  - {name: slider_3, base_anchor: [0.147224, -0.085, 0.0], platform_anchor: [0.025981, -0.015, 0.0]}
