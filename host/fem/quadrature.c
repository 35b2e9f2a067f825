#include "fem/quadrature.h"

/* The points where all the corners but one have this weight. */
static void add_towards_corners(wh_rule *rule, int corners, double weight, double share) {
  for (int odd = 0; odd < corners; odd++, rule->count++) {
    rule->share[rule->count] = share;
    for (int i = 0; i < corners; i++)
      rule->weight[rule->count][i] = i == odd ? 1 - (corners - 1) * weight : weight;
  }
}

/* The points of a tetrahedron where two corners have it. */
static void add_towards_edges(wh_rule *rule, double weight, double share) {
  for (int a = 0; a < 4; a++)
    for (int b = 0; b < a; b++, rule->count++) {
      rule->share[rule->count] = share;
      for (int i = 0; i < 4; i++)
        rule->weight[rule->count][i] = i == a || i == b ? weight : 0.5 - weight;
    }
}

wh_rule wh_rule_in(int dimension) {
  wh_rule rule = {0};
  if (dimension == 1) {
    add_towards_corners(&rule, 2, 0.3300094782075719, 0.3260725774312731);
    add_towards_corners(&rule, 2, 0.0694318442029737, 0.1739274225687269);
  } else if (dimension == 2) {
    add_towards_corners(&rule, 3, 0.4459484909159649, 0.2233815896780115);
    add_towards_corners(&rule, 3, 0.0915762135097707, 0.1099517436553218);
  } else {
    add_towards_corners(&rule, 4, 0.3108859192633006, 0.1126879257180159);
    add_towards_corners(&rule, 4, 0.0927352503108912, 0.0734930431163619);
    add_towards_edges(&rule, 0.0455037041256496, 0.0425460207770815);
  }
  return rule;
}
