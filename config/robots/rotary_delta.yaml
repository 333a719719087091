# A pick-and-place delta robot. Example values.
format: 1
name: rotary_delta
motion: translation
home: {position: [0.0, 0.0, -0.7]}
platform:
  mass: 1.0
actuator_defaults:
  type: crank
  speed_limit: 20.0
  motor_limits: [-150.0, 150.0]
actuators:
  - {name: crank_1, base_anchor: [0.173205, 0.1, 0.0], platform_anchor: [0.043301, 0.025, 0.0], crank: {axis: [-0.5, 0.866025, 0.0], rod: 0.8, side: -1, arm: [0.303109, 0.175, 0.0]}}
  - {name: crank_2, base_anchor: [-0.173205, 0.1, 0.0], platform_anchor: [-0.043301, 0.025, 0.0], crank: {axis: [-0.5, -0.866025, 0.0], rod: 0.8, side: -1, arm: [-0.303109, 0.175, 0.0]}}
  - {name: crank_3, base_anchor: [0.0, -0.2, 0.0], platform_anchor: [0.0, -0.05, 0.0], crank: {axis: [1.0, 0.0, 0.0], rod: 0.8, side: -1, arm: [0.0, -0.35, 0.0]}}
