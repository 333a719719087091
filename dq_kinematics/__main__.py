from dq_kinematics.cli.main import main

main()
