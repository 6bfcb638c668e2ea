"""From a case to the system M u'' + C u' + K u = f that time stepping takes."""

from wavegc.model.stack import prepare_firedrake

prepare_firedrake()
