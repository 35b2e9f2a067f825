/* The elements of an XML mesh file, in the order they open. Their text stays in the file. */
#pragma once

#include "io/mesh_scanner.h"

typedef struct {
  char *strings; /* the name, each attribute's name and value, and an empty string */
  int parent;    /* -1 for the root */
  wh_span tag;
  wh_span text; /* its own first run that is not blank */
} wh_xml_element;

typedef struct {
  wh_xml_element *element;
  int count;
} wh_xml;

/* Stops after the opening tag named `last`, if any: what follows it need not be XML. */
wh_status wh_xml_parse(wh_scanner *scanner, const char *root, const char *last, wh_xml **xml,
                       wh_error *error);
void wh_xml_free(wh_xml *xml);
WH_DEFINE_OWNED(wh_xml)

bool wh_xml_is(const wh_xml_element *element, const char *name);
/* Empty if it is absent. */
wh_span wh_xml_attribute(const wh_xml_element *element, const char *name);
/* A whole number from 0 to `most`. Errors point at the element from then on. */
wh_status wh_xml_whole(wh_scanner *scanner, const wh_xml_element *element, const char *name,
                       double most, double *value, wh_error *error);
