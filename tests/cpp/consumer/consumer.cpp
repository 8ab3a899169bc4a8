#include <woms/woms.hpp>

#if WOMS_VERSION < 10000
#error "woms 1.0 or later is needed"
#endif

double mean_exit_time(double gap) { return woms::Law({{0.0, 1.0}, 0.0, -gap, gap}).mean(); }
