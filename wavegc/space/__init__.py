"""The discretisation in space: from a case to M u'' + C u' + K u = f."""
