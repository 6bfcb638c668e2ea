// Passes over long vectors of doubles, for which NumPy would need several.
#include <algorithm>
#include <cstring>

namespace {

template <int parts> struct Number { double part[parts]; };

template <class T> void gather(long n, const std::int32_t *rows, const void *from, void *to) {
    for (long i = 0; i < n; ++i)
        static_cast<T *>(to)[i] = rows[i] < 0 ? T{} : static_cast<const T *>(from)[rows[i]];
}

template <class T> void scatter(long n, const std::int32_t *rows, const void *from, void *to) {
    for (long i = 0; i < n; ++i) {
        if (rows[i] >= 0) static_cast<T *>(to)[rows[i]] = static_cast<const T *>(from)[i];
    }
}

}  // namespace

extern "C" void gather(long n, long parts, const std::int32_t *rows, const void *from, void *to) {
    (parts == 1 ? gather<Number<1>> : gather<Number<2>>)(n, rows, from, to);
}

extern "C" void scatter(long n, long parts, const std::int32_t *rows, const void *from, void *to) {
    (parts == 1 ? scatter<Number<1>> : scatter<Number<2>>)(n, rows, from, to);
}
