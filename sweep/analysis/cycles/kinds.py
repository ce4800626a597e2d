"""The names of the bifurcations of cycles."""

PERIOD_DOUBLING, CYCLE_FOLD, TORUS = "period_doubling", "cycle_fold", "torus"
CYCLE_TRANSCRITICAL, CYCLE_BRANCH_POINT = "cycle_transcritical", "cycle_branch_point"
HOMOCLINIC, HETEROCLINIC = "homoclinic", "heteroclinic"

CONNECTIONS = HOMOCLINIC, HETEROCLINIC
ALL = PERIOD_DOUBLING, CYCLE_FOLD, TORUS, CYCLE_TRANSCRITICAL, CYCLE_BRANCH_POINT, *CONNECTIONS
