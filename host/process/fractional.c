#include "process/fractional.h"

#include <math.h>

#include "linalg/rational.h"

typedef struct {
  wh_fractional_form form;
  double slopes[2][2 * WH_MOST_POLES + 1]; /* of the shifts and amplitudes, in each input */
} coefficients;

static wh_status forward(wh_node *node, wh_error *error) {
  coefficients *c = node->data;
  double alpha = node->inputs[0]->value[0], width = node->inputs[1]->value[0];
  int poles = c->form.poles, lowest = c->form.lowest, highest = c->form.highest;
  /* A search steps back from this status. */
  if (!(alpha >= lowest && alpha <= highest + 1))
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                   "alpha is %g, but must stay between %d and %d. Bound its parameters.", alpha,
                   lowest, highest + 1);
  int whole = (int)fmin(alpha, highest);
  wh_partial_fractions value, slopes[2];
  wh_rational_power(alpha - whole, width, poles, &value, slopes);
  for (int i = 0; i <= poles; i++) {
    double amplitude = node->value[poles + i] = sqrt(value.weight[i]);
    if (i > 0) node->value[i - 1] = value.shift[i];
    for (int input = 0; input < 2; input++) {
      c->slopes[input][poles + i] = slopes[input].weight[i] / (2 * amplitude);
      if (i > 0) c->slopes[input][i - 1] = slopes[input].shift[i];
    }
  }
  for (int n = lowest; n <= highest; n++) node->value[2 * poles + 1 + n - lowest] = n == whole;
  return WH_OK;
}

static wh_status tangent(wh_node *node, int input, wh_error *error) {
  (void)error;
  const coefficients *c = node->data;
  for (int e = 0; e <= 2 * c->form.poles; e++)
    node->change[e] += c->slopes[input][e] * node->inputs[input]->change[0];
  return WH_OK;
}

static wh_status adjoint(wh_node *node, int input, wh_error *error) {
  (void)error;
  const coefficients *c = node->data;
  for (int e = 0; e <= 2 * c->form.poles; e++)
    node->inputs[input]->change[0] += c->slopes[input][e] * node->change[e];
  return WH_OK;
}

static const wh_operation fractional = {.forward = forward, .tangent = tangent, .adjoint = adjoint};

wh_status wh_graph_fractional(wh_graph *graph, wh_node *alpha, wh_node *width,
                              wh_fractional_form form, wh_node **node, wh_error *error) {
  if (alpha->size != 1 || width->size != 1 || form.poles < 1 || form.poles > WH_MOST_POLES ||
      form.lowest > form.highest)
    return WH_FAIL(error, WH_BAD_INPUT, "a fractional power needs two numbers and 1 to %d poles",
                   WH_MOST_POLES);
  int size = 2 * form.poles + 2 + form.highest - form.lowest;
  WH_TRY(wh_graph_add(graph, &fractional, 2, (wh_node *[]){alpha, width}, size, node, error));
  coefficients *c = NULL;
  WH_NEW(c, 1);
  c->form = form;
  (*node)->data = c;
  return WH_OK;
}
