/* Formulas such as "chi*q.n*c.n", and what a model offers to them. */
#ifndef GECKO_FORMULA_H
#define GECKO_FORMULA_H

#include <gecko/dynamics.h>
#include <gecko/parameters.h>

enum {
  GECKO_STEP_NUMBER = 1,
  GECKO_STEP_NAME = 2,
  GECKO_STEP_CALL = 3, /* of the function that its word names */
  GECKO_STEP_NEGATE = 4,
  GECKO_STEP_ADD = 5,
  GECKO_STEP_SUBTRACT = 6,
  GECKO_STEP_MULTIPLY = 7,
  GECKO_STEP_DIVIDE = 8,
  GECKO_STEP_POWER = 9
};

/* A formula is a list of these in postfix order: each takes its operands from a stack, and puts back its value.
 * Places are bytes of the text, counted from 0. */
typedef struct GeckoStep {
  int32_t kind;
  size_t operands;
  GeckoComplex number;
  size_t at, length; /* its own word or sign */
  size_t begin, end; /* all that it stands for, with its operands */
} GeckoStep;

/* From the host: the parser that reads the pipeline's numbers. */
#define GECKO_EXTENSION_FORMULAS "formulas/1"
typedef struct GeckoFormulas {
  size_t size;
  /* Calls `take` once with the steps. Bad input sets the error's `position`. */
  GeckoStatus (*parse)(const char* text, void (*take)(void* context, size_t count, const GeckoStep* steps),
                       void* context, GeckoError* error);
  /* The name of a function of one number, such as "sqrt", counted from 0, or NULL if there are no more. */
  const char* (*function_name)(size_t index);
  /* That function, and a power. Each is NaN if real numbers give it no real value. */
  GeckoComplex (*function)(size_t index, GeckoComplex argument);
  GeckoComplex (*power)(GeckoComplex base, GeckoComplex exponent);
  /* The index of the name that a misspelt word is nearest to, or `count` if none is near. */
  size_t (*nearest)(const char* word, size_t count, const char* const* names);
  /* What the model offers beside its operators (see GeckoDevice): the keys of its table `constants`, and its
   * GeckoOperatorFunctions. */
  const char* (*constant_name)(const GeckoDynamics* dynamics, size_t index);
  const char* (*operator_function_name)(const GeckoDynamics* dynamics, size_t index);
  GeckoStatus (*operator_function)(const GeckoDynamics* dynamics, size_t index, size_t count,
                                   const double* arguments, GeckoTakeEntries take, void* context,
                                   GeckoError* error);
} GeckoFormulas;

/* From a model: operators that take numbers, such as "q.ketbra". They are counted as in GeckoOperators. */
#define GECKO_EXTENSION_OPERATOR_FUNCTIONS "operator-functions/1"
typedef struct GeckoOperatorFunctions {
  size_t size;
  const char* (*name)(const void* self, size_t index);
  GeckoStatus (*matrix)(const void* self, size_t index, size_t count, const double* arguments,
                        GeckoTakeEntries take, void* context, GeckoError* error);
} GeckoOperatorFunctions;

#endif
