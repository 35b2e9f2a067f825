#include "inference/family/response.h"

#include "base/threads.h"

enum { PARALLEL_COUNT = 4000 };

static wh_reading reading_of(const wh_response *response, int i) {
  return (wh_reading){{response->y[i], response->extra[i]},
                      response->upper ? response->upper[i] : response->y[i]};
}

static const double *parameters_of(const wh_response *response, const double *all, int i,
                                   double *room) {
  return wh_parameters_at(response->context, (wh_parameter_table){all, response->parameter_rows}, i,
                          room);
}

static bool counts(const wh_response *response, int i) {
  return !response->weights || response->weights[i] != 0;
}

static wh_status terms(const wh_response *response, const double *eta, const double *parameters,
                       wh_terms *result, wh_error *error) {
  (void)error;
  int count = wh_wanted_count(response);
#pragma omp parallel for num_threads(wh_threads()) if (count > PARALLEL_COUNT)
  for (int k = 0; k < count; k++) {
    int i = wh_wanted_row(response, k);
    double room[WH_MOST_FAMILY_PARAMETERS];
    if (counts(response, i))
      result[i] = wh_density_terms(response->context, reading_of(response, i), eta[i],
                                   parameters_of(response, parameters, i, room), NULL);
  }
  return WH_OK;
}

static wh_status constant(const wh_response *response, const double *parameters, double *result,
                          wh_error *error) {
  WH_SCOPED double *each = NULL;
  WH_NEW(each, response->count);
#pragma omp parallel for num_threads(wh_threads()) if (response->count > PARALLEL_COUNT)
  for (int i = 0; i < response->count; i++) {
    double room[WH_MOST_FAMILY_PARAMETERS];
    if (counts(response, i))
      each[i] = wh_density_constant(response->context, reading_of(response, i),
                                    parameters_of(response, parameters, i, room), NULL);
  }
  *result = 0;
  for (int i = 0; i < response->count; i++)
    *result += response->weights ? response->weights[i] * each[i] : each[i];
  return WH_OK;
}

static wh_status changes(const wh_response *response, const double *eta, const double *parameters,
                         bool whole, wh_terms *result, wh_error *error) {
  (void)error;
  int count = wh_wanted_count(response), size = response->parameter_count;
#pragma omp parallel for num_threads(wh_threads()) if (count > PARALLEL_COUNT)
  for (int k = 0; k < count; k++) {
    int i = wh_wanted_row(response, k);
    if (!counts(response, i)) continue;
    wh_terms own[WH_MOST_FAMILY_PARAMETERS];
    double slopes[WH_MOST_FAMILY_PARAMETERS], room[WH_MOST_FAMILY_PARAMETERS];
    for (int j = 0; j < size; j++) own[j] = (wh_terms){0}, slopes[j] = 0;
    const double *at = parameters_of(response, parameters, i, room);
    wh_density_terms(response->context, reading_of(response, i), eta[i], at, own);
    if (whole) wh_density_constant(response->context, reading_of(response, i), at, slopes);
    for (int j = 0; j < size; j++) {
      own[j].value += slopes[j];
      result[(size_t)j * (size_t)response->count + (size_t)i] = own[j];
    }
  }
  return WH_OK;
}

const wh_response_verbs wh_family_verbs = {terms, constant, changes, NULL};

/* A row of no weight may have any terms, or none. */
static void weigh(const wh_response *response, wh_terms *column) {
  for (int k = 0; response->weights && k < wh_wanted_count(response); k++) {
    int i = wh_wanted_row(response, k);
    column[i] = counts(response, i) ? wh_terms_add((wh_terms){0}, response->weights[i], column[i])
                                    : (wh_terms){0};
  }
}

wh_status wh_response_terms(const wh_response *response, const double *eta, bool tilted,
                            wh_terms *result, wh_error *error) {
  WH_TRY(response->verbs->terms(response, eta, wh_response_parameters(response), result, error));
  weigh(response, result);
  for (int k = 0; tilted && response->tilt && k < wh_wanted_count(response); k++) {
    int i = wh_wanted_row(response, k);
    result[i].value += response->tilt[i] * eta[i], result[i].first += response->tilt[i];
  }
  return WH_OK;
}

wh_status wh_response_changes(const wh_response *response, const double *eta,
                              const double *parameters, bool whole, wh_terms *result,
                              wh_error *error) {
  WH_TRY(response->verbs->changes(response, eta, parameters, whole, result, error));
  for (int j = 0; j < response->parameter_count; j++)
    weigh(response, result + (size_t)j * (size_t)response->count);
  return WH_OK;
}
