/* The current headers must keep every offset and constant that released plugin binaries use (on 64-bit
 * machines). */
#include <gecko/base.h>
#include <gecko/cases.h>
#include <gecko/checks.h>
#include <gecko/device.h>
#include <gecko/dynamics.h>
#include <gecko/extensions.h>
#include <gecko/model.h>
#include <gecko/parameters.h>
#include <gecko/phases.h>
#include <gecko/plugin.h>
#include <gecko/quality.h>
#include <gecko/solver.h>
#include <gecko/sparse.h>
#include <gecko/states.h>

#define AT(type, field, offset) \
  _Static_assert(sizeof(void*) != 8 || offsetof(type, field) == (offset), #type "." #field " moved")
#define IS(constant, value) _Static_assert((constant) == (value), #constant " changed")

AT(GeckoError, size, 0);
AT(GeckoError, message, 8);
AT(GeckoError, parameter, 1032);

AT(GeckoComplex, re, 0);
AT(GeckoComplex, im, 8);

AT(GeckoPulse, size, 0);
AT(GeckoPulse, slices, 8);
AT(GeckoPulse, controls, 16);
AT(GeckoPulse, dt, 24);
AT(GeckoPulse, amplitudes, 32);

AT(GeckoHost, size, 0);
AT(GeckoHost, get_extension, 8);
AT(GeckoHost, parallel_for, 16);
AT(GeckoHost, sine_transform, 24);

AT(GeckoDynamics, size, 0);
AT(GeckoDynamics, context, 8);
AT(GeckoDynamics, host, 16);
AT(GeckoDynamics, dimension, 24);
AT(GeckoDynamics, states, 32);
AT(GeckoDynamics, controls, 40);
AT(GeckoDynamics, residuals, 48);
AT(GeckoDynamics, control_names, 56);
AT(GeckoDynamics, initial, 64);
AT(GeckoDynamics, target, 72);
AT(GeckoDynamics, infidelity, 80);
AT(GeckoDynamics, linearise, 88);
AT(GeckoDynamics, evolve, 96);
AT(GeckoDynamics, nearest_target, 104);
AT(GeckoDynamics, hamiltonian, 112);
AT(GeckoDynamics, propagator, 120);
AT(GeckoDynamics, vary, 128);
AT(GeckoDynamics, release, 136);

AT(GeckoNewton, size, 0);
AT(GeckoNewton, open, 8);
AT(GeckoNewton, close, 16);
AT(GeckoNewton, visit, 24);
AT(GeckoNewton, linearise, 40);
AT(GeckoNewton, factorise, 48);
AT(GeckoNewton, step, 56);

AT(GeckoCurve, size, 0);
AT(GeckoCurve, kind, 8);
AT(GeckoCurve, x_label, 16);
AT(GeckoCurve, y_label, 24);
AT(GeckoCurve, count, 32);
AT(GeckoCurve, x, 40);
AT(GeckoCurve, y, 48);

AT(GeckoCurves, size, 0);
AT(GeckoCurves, curves, 8);

AT(GeckoLayout, size, 0);
AT(GeckoLayout, dimension, 8);
AT(GeckoLayout, controls, 16);
AT(GeckoLayout, control_names, 24);
AT(GeckoLayout, subspace_size, 32);
AT(GeckoLayout, subspace, 40);
AT(GeckoLayout, linear, 48);

AT(GeckoModel, size, 0);
AT(GeckoModel, create, 8);
AT(GeckoModel, destroy, 16);
AT(GeckoModel, layout, 24);
AT(GeckoModel, hamiltonian, 32);

AT(GeckoParameter, size, 0);
AT(GeckoParameter, name, 8);
AT(GeckoParameter, help, 16);
AT(GeckoParameter, type, 24);
AT(GeckoParameter, flags, 28);
AT(GeckoParameter, default_value, 32);
AT(GeckoParameter, minimum, 40);
AT(GeckoParameter, maximum, 48);
AT(GeckoParameter, choices, 56);
AT(GeckoParameter, fields, 64);

AT(GeckoValue, size, 0);
AT(GeckoValue, type, 8);
AT(GeckoValue, is_number, 12);
AT(GeckoValue, key, 16);
AT(GeckoValue, path, 24);
AT(GeckoValue, text, 32);
AT(GeckoValue, integer, 40);
AT(GeckoValue, real, 48);
AT(GeckoValue, count, 56);
AT(GeckoValue, items, 64);
AT(GeckoValue, rows, 72);
AT(GeckoValue, columns, 80);
AT(GeckoValue, matrix, 88);

AT(GeckoPlugin, size, 0);
AT(GeckoPlugin, interface_version, 8);
AT(GeckoPlugin, kind, 12);
AT(GeckoPlugin, name, 16);
AT(GeckoPlugin, version, 24);
AT(GeckoPlugin, summary, 32);
AT(GeckoPlugin, parameters, 40);
AT(GeckoPlugin, functions, 48);
AT(GeckoPlugin, get_extension, 56);
AT(GeckoPlugin, example, 64);

AT(GeckoCurvature, size, 0);
AT(GeckoCurvature, bands, 8);
AT(GeckoCurvature, banded, 16);
AT(GeckoCurvature, spectral, 24);

AT(GeckoQuality, size, 0);
AT(GeckoQuality, create, 8);
AT(GeckoQuality, destroy, 16);
AT(GeckoQuality, evaluate, 24);
AT(GeckoQuality, surrogate, 32);
AT(GeckoQuality, curvature, 40);

AT(GeckoJob, size, 0);
AT(GeckoJob, context, 8);
AT(GeckoJob, dynamics, 16);
AT(GeckoJob, start, 24);
AT(GeckoJob, lower, 32);
AT(GeckoJob, upper, 40);
AT(GeckoJob, tolerance, 48);
AT(GeckoJob, max_iterations, 56);
AT(GeckoJob, seed, 64);
AT(GeckoJob, state, 72);
AT(GeckoJob, state_size, 80);
AT(GeckoJob, report, 88);
AT(GeckoJob, wants_state, 96);
AT(GeckoJob, save_state, 104);

AT(GeckoSolver, size, 0);
AT(GeckoSolver, default_iterations, 8);
AT(GeckoSolver, flags, 16);
AT(GeckoSolver, create, 24);
AT(GeckoSolver, destroy, 32);
AT(GeckoSolver, solve, 40);

IS(GECKO_OK, 0);
IS(GECKO_BAD_INPUT, 1);
IS(GECKO_FAILED, 2);
IS(GECKO_CURVE_LINEAR, 0);
IS(GECKO_CURVE_LOG, 1);
IS(GECKO_CURVE_PASS_BAND, 2);
IS(GECKO_TYPE_BOOLEAN, 1);
IS(GECKO_TYPE_INTEGER, 2);
IS(GECKO_TYPE_REAL, 3);
IS(GECKO_TYPE_STRING, 4);
IS(GECKO_TYPE_LIST, 5);
IS(GECKO_TYPE_TABLE, 6);
IS(GECKO_TYPE_MATRIX, 7);
IS(GECKO_TYPE_PATH, 8);
IS(GECKO_TYPE_CONTROLS, 9);
IS(GECKO_TYPE_ANY, 10);
IS(GECKO_PARAMETER_REQUIRED, 1);
IS(GECKO_PARAMETER_LIST, 2);
IS(GECKO_PARAMETER_AT_LEAST, 4);
IS(GECKO_PARAMETER_ABOVE, 8);
IS(GECKO_PARAMETER_AT_MOST, 16);
IS(GECKO_KIND_MODEL, 1);
IS(GECKO_KIND_SOLVER, 2);
IS(GECKO_KIND_QUALITY, 3);
IS(GECKO_SOLVER_USES_JACOBIAN, 1);

/* Added by the headers in v2/. */
AT(GeckoCase, size, 0);
AT(GeckoCase, label, 8);
AT(GeckoCase, value, 16);
AT(GeckoCase, entries, 24);
AT(GeckoCase, indices, 32);
AT(GeckoCase, gradient, 40);
AT(GeckoCase, rows, 48);
AT(GeckoCase, residual, 56);
AT(GeckoCase, jacobian, 64);
AT(GeckoCaseRequest, size, 0);
AT(GeckoCaseRequest, count, 8);
AT(GeckoCaseRequest, labels, 16);
AT(GeckoCaseRequest, search, 24);
AT(GeckoCaseRequest, derivatives, 28);
AT(GeckoCaseRequest, averaged, 32);
AT(GeckoCaseRequest, gradients_only, 40);
AT(GeckoCases, size, 0);
AT(GeckoCases, has_residuals, 8);
AT(GeckoCases, cases, 16);
AT(GeckoCases, saturation, 24);
AT(GeckoCheck, size, 0);
AT(GeckoCheck, name, 8);
AT(GeckoCheck, reported, 16);
AT(GeckoCheck, found, 24);
AT(GeckoCheck, ok, 32);
AT(GeckoCheck, remedy, 40);
AT(GeckoChecks, size, 0);
AT(GeckoChecks, checks, 8);
AT(GeckoBudget, size, 0);
AT(GeckoBudget, budget, 8);
AT(GeckoTruncation, size, 0);
AT(GeckoTruncation, parameter, 8);
AT(GeckoTruncation, larger_index, 16);
AT(GeckoDrive, size, 0);
AT(GeckoDrive, name, 8);
AT(GeckoDrive, q, 24);
AT(GeckoDrive, max, 32);
AT(GeckoControls, size, 0);
AT(GeckoControls, drive, 8);
AT(GeckoControls, periodic, 16);
AT(GeckoOperators, size, 0);
AT(GeckoOperators, name, 8);
AT(GeckoOperators, matrix, 16);
AT(GeckoDevice, size, 0);
AT(GeckoDevice, drive, 8);
AT(GeckoDevice, periodic, 16);
AT(GeckoDevice, bounds, 24);
AT(GeckoDevice, is_qubit_state, 32);
AT(GeckoDevice, past_line, 40);
AT(GeckoDevice, number, 48);
AT(GeckoDevice, operator_name, 56);
AT(GeckoDevice, operator_matrix, 64);
AT(GeckoRules, size, 0);
AT(GeckoRules, only_bounds, 8);
AT(GeckoRules, confine, 16);
AT(GeckoRules, free_part, 24);
AT(GeckoRules, excess, 32);
AT(GeckoNewton, bounded_step, 72);
AT(GeckoMemory, size, 0);
AT(GeckoMemory, doubles, 8);
AT(GeckoMembers, size, 0);
AT(GeckoMembers, found, 16);
AT(GeckoMembers, absent, 24);
AT(GeckoCurve, z, 56);
AT(GeckoEntry, column, 8);
AT(GeckoEntry, value, 16);
AT(GeckoValue, drive, 96);
AT(GeckoValue, entry_count, 104);
AT(GeckoValue, entries, 112);
AT(GeckoPhases, size, 0);
AT(GeckoPhases, count, 8);
AT(GeckoPhases, best, 16);
AT(GeckoPhases, compare, 24);
AT(GeckoSparse, size, 0);
AT(GeckoSparse, terms, 8);
AT(GeckoSparse, coefficients, 16);
AT(GeckoTerms, size, 0);
AT(GeckoTerms, count, 8);
AT(GeckoTerms, terms, 16);
AT(GeckoTerms, coefficients, 24);
AT(GeckoStates, size, 0);
AT(GeckoStates, states, 8);
AT(GeckoStates, pull_back, 16);
IS(GECKO_CURVE_LOG_LOG, 3);
IS(GECKO_CURVE_BACKDROP, 4);
IS(GECKO_CURVE_MAP, 5);
IS(GECKO_PARAMETER_SPARSE, 64);
IS(GECKO_SOLVER_HONOURS_RULES, 2);
