"""`make bench`: every speed figure in docs/performance.md but the paper's and the soak's."""

from benchmarks import algebra, dynamics, kinematics, nodes, simulation, tables, workspace
from benchmarks.timing import heading, machine

if __name__ == "__main__":
    print(machine(), end="\n\n")
    heading()
    kinematics.against_scipy()
    dynamics.against_daqp()
    dynamics.against_pinocchio()
    algebra.against_peers()
    for section in kinematics.growth, workspace.speed, simulation.speed, tables.main, nodes.main:
        print()
        section()
