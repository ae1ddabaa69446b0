from imrt_model.case import Case as Case
from imrt_model.case import Goal as Goal
from imrt_model.case import Grid as Grid
from imrt_model.errors import InputError as InputError
from imrt_model.errors import NoPlanError as NoPlanError
from imrt_model.files import load_case as load_case
from imrt_model.optimize import solve as solve
from imrt_model.plan import Plan as Plan
