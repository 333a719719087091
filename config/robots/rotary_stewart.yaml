# Six servos with arms and rods. Example values.
format: 1
name: rotary_stewart
home: {position: [0.0, 0.0, 0.16]}
platform:
  mass: 0.5
  inertia: [[0.0006, 0.0, 0.0], [0.0, 0.0006, 0.0], [0.0, 0.0, 0.0012]]
actuator_defaults:
  type: crank
  speed_limit: 6.0
  force_limits: [-1.0, 1.0]
actuators:
  - {name: crank_1, base_anchor: [0.087327, -0.021773, 0.0], platform_anchor: [0.044995, -0.053623, 0.0], crank: {axis: [-1.0, 0.0, 0.0], rod: 0.165, side: -1, arm: [0.0, -0.035, 0.0]}}
  - {name: crank_2, base_anchor: [0.087327, 0.021773, 0.0], platform_anchor: [0.044995, 0.053623, 0.0], crank: {axis: [1.0, 0.0, 0.0], rod: 0.165, side: -1, arm: [0.0, 0.035, 0.0]}}
  - {name: crank_3, base_anchor: [-0.024807, 0.086514, 0.0], platform_anchor: [0.023941, 0.065778, 0.0], crank: {axis: [0.5, -0.866025, 0.0], rod: 0.165, side: -1, arm: [0.030311, 0.0175, 0.0]}}
  - {name: crank_4, base_anchor: [-0.062519, 0.064741, 0.0], platform_anchor: [-0.068937, 0.012155, 0.0], crank: {axis: [-0.5, 0.866025, 0.0], rod: 0.165, side: -1, arm: [-0.030311, -0.0175, 0.0]}}
  - {name: crank_5, base_anchor: [-0.062519, -0.064741, 0.0], platform_anchor: [-0.068937, -0.012155, 0.0], crank: {axis: [0.5, 0.866025, 0.0], rod: 0.165, side: -1, arm: [-0.030311, 0.0175, 0.0]}}
  - {name: crank_6, base_anchor: [-0.024807, -0.086514, 0.0], platform_anchor: [0.023941, -0.065778, 0.0], crank: {axis: [-0.5, -0.866025, 0.0], rod: 0.165, side: -1, arm: [0.030311, -0.0175, 0.0]}}
