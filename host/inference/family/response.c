#include "inference/family/response.h"

#include "base/threads.h"

enum { PARALLEL_COUNT = 4000 };

static wh_datum datum_of(const wh_response *response, int i) {
  return (wh_datum){response->y[i], response->extra[i]};
}

static wh_status terms(const wh_response *response, const double *eta, const double *parameters,
                       wh_terms *result, wh_error *error) {
  (void)error;
  const wh_family *family = response->context;
  int count = wh_wanted_count(response);
#pragma omp parallel for num_threads(wh_threads()) if (count > PARALLEL_COUNT)
  for (int k = 0; k < count; k++) {
    int i = wh_wanted_row(response, k);
    result[i] = family->terms(datum_of(response, i), eta[i], parameters, NULL);
  }
  return WH_OK;
}

static wh_status constant(const wh_response *response, const double *parameters, double *result,
                          wh_error *error) {
  const wh_family *family = response->context;
  WH_SCOPED double *each = NULL;
  WH_NEW(each, response->count);
#pragma omp parallel for num_threads(wh_threads()) if (response->count > PARALLEL_COUNT)
  for (int i = 0; i < response->count; i++)
    each[i] = family->constant(datum_of(response, i), parameters, NULL);
  *result = 0;
  for (int i = 0; i < response->count; i++) *result += each[i];
  return WH_OK;
}

static wh_status changes(const wh_response *response, const double *eta, const double *parameters,
                         bool whole, wh_terms *result, wh_error *error) {
  (void)error;
  const wh_family *family = response->context;
  int count = wh_wanted_count(response);
#pragma omp parallel for num_threads(wh_threads()) if (count > PARALLEL_COUNT)
  for (int k = 0; k < count; k++) {
    int i = wh_wanted_row(response, k);
    wh_terms own[WH_MOST_FAMILY_PARAMETERS] = {{0}};
    double slopes[WH_MOST_FAMILY_PARAMETERS] = {0};
    family->terms(datum_of(response, i), eta[i], parameters, own);
    if (whole) family->constant(datum_of(response, i), parameters, slopes);
    for (int j = 0; j < family->parameter_count; j++) {
      own[j].value += slopes[j];
      result[(size_t)j * (size_t)response->count + (size_t)i] = own[j];
    }
  }
  return WH_OK;
}

const wh_response_verbs wh_family_verbs = {terms, constant, changes};

wh_status wh_response_terms(const wh_response *response, const double *eta, bool tilted,
                            wh_terms *result, wh_error *error) {
  WH_TRY(response->verbs->terms(response, eta, wh_response_parameters(response), result, error));
  for (int k = 0; tilted && response->tilt && k < wh_wanted_count(response); k++) {
    int i = wh_wanted_row(response, k);
    result[i].value += response->tilt[i] * eta[i], result[i].first += response->tilt[i];
  }
  return WH_OK;
}
