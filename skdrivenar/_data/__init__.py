"""The data as the model reads them: rows in either layout, and the ones that a fit uses."""
