# The layers of libergomf, lowest first, each with its folders under src/ in order. A file includes only from its own
# folder and from those before it. The ways in and the reference solver come after all of them.
set(ERGOMF_LAYERS base language compute modelling networks residuals steps solver commands interface)
set(ERGOMF_base_FOLDERS support parallel)
set(ERGOMF_language_FOLDERS expression)
set(ERGOMF_compute_FOLDERS kernels device)
set(ERGOMF_modelling_FOLDERS domain model survey problem)
set(ERGOMF_networks_FOLDERS network ansatz)
set(ERGOMF_residuals_FOLDERS sampling equations loss)
set(ERGOMF_steps_FOLDERS optimizer separable elements ensemble planning basis estimation)
set(ERGOMF_solver_FOLDERS training policy solve)
set(ERGOMF_commands_FOLDERS io solution selftest run verify study report)
set(ERGOMF_interface_FOLDERS api)
set(ERGOMF_TOP_FOLDERS reference cli python)
