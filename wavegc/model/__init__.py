"""From a case to the system M u'' + C u' + K u = f that time stepping takes."""
