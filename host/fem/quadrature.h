/* Symmetric rules with positive weights on a segment, a triangle and a tetrahedron. */
#pragma once

enum { WH_MOST_RULE_POINTS = 14 };

typedef struct {
  int count;
  double share[WH_MOST_RULE_POINTS];     /* of the cell's measure */
  double weight[WH_MOST_RULE_POINTS][4]; /* of the corners */
} wh_rule;

/* Exact to degree 4 at least, in dimensions 1 to 3. */
wh_rule wh_rule_in(int dimension);
