#include "mesh/contacts.h"

#include "base/cancel.h"
#include "mesh/box_tree.h"

enum { START = 0, END = 2, REGION = 4 };
static const int MOST_CONTACTS = 1 << 26;

typedef struct {
  int start;
  double region;
} contact;

typedef struct {
  const wh_dense *sides;
  double snap;
  int start; /* whose surroundings are being visited */
  contact **found;
  int count, room;
} search;

static wh_vector corner(const wh_dense *sides, int row, int column) {
  return (wh_vector){
      {wh_dense_column(sides, column)[row], wh_dense_column(sides, column + 1)[row]}};
}

static wh_box box_of_side(const void *sides, int row) {
  wh_box box = wh_box_empty();
  wh_box_include(&box, corner(sides, row, START));
  wh_box_include(&box, corner(sides, row, END));
  return box;
}

static double distance_to_side(const wh_dense *sides, int row, wh_vector point) {
  wh_vector start = corner(sides, row, START);
  wh_vector along = wh_minus(corner(sides, row, END), start), offset = wh_minus(point, start);
  double squared = wh_dot(along, along);
  double share = squared > 0 ? fmin(fmax(wh_dot(offset, along) / squared, 0), 1) : 0;
  wh_vector gap = wh_minus(offset, wh_times(share, along));
  return hypot(gap.at[0], gap.at[1]);
}

static wh_status try_side(void *context, int row, wh_error *error) {
  search *s = context;
  const double *region = wh_dense_column(s->sides, REGION);
  if (region[row] == region[s->start] ||
      distance_to_side(s->sides, row, corner(s->sides, s->start, START)) > s->snap)
    return WH_OK;
  if (s->count > 0) {
    contact last = (*s->found)[s->count - 1];
    if (last.start == s->start && last.region == region[row]) return WH_OK;
  }
  if (s->count == MOST_CONTACTS)
    return WH_FAIL(
        error, WH_BAD_INPUT,
        "the polygons touch in more than %d places. Give a smaller snap, or simplify them.",
        MOST_CONTACTS);
  if (s->count == s->room) {
    s->room = s->room > 0 ? 2 * s->room : 1024;
    WH_RESIZE(*s->found, s->room);
  }
  (*s->found)[s->count++] = (contact){s->start, region[row]};
  return WH_OK;
}

wh_status wh_contacts(const wh_dense *sides, double snap, wh_dense **contacts, wh_error *error) {
  if (sides->rows == 0 || sides->columns != REGION + 1)
    return WH_FAIL(error, WH_BAD_INPUT, "contacts need sides, each of five numbers");
  WH_OWNED(wh_box_tree) *tree = NULL;
  WH_SCOPED contact *found = NULL;
  WH_TRY(wh_box_tree_new(sides->rows, box_of_side, sides, &tree, error));
  search s = {.sides = sides, .snap = snap, .found = &found};
  const wh_vector reach = {{snap, snap}};
  for (s.start = 0; s.start < sides->rows; s.start++) {
    WH_TRY(wh_check_cancelled(error));
    wh_vector point = corner(sides, s.start, START);
    wh_box near = {wh_minus(point, reach), wh_plus(point, reach)};
    WH_TRY(wh_box_tree_visit(tree, &near, try_side, &s, error));
  }
  WH_TRY(wh_dense_new(s.count, 2, contacts, error));
  for (int k = 0; k < s.count; k++) {
    wh_dense_column(*contacts, 0)[k] = found[k].start + 1;
    wh_dense_column(*contacts, 1)[k] = found[k].region;
  }
  return WH_OK;
}
