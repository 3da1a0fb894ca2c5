#!python
"""The `ergomf` command of the Python package. It becomes the compiled program, without the cost of importing NumPy."""

import importlib.util
import os
import runpy

package = importlib.util.find_spec("ergomf")
assert package is not None and package.origin is not None
runpy.run_path(os.path.join(os.path.dirname(package.origin), "__main__.py"), run_name="__main__")
