//!HOOK MAIN
//!BIND HOOKED
//!SAVE THUMBNAIL
//!WIDTH ${COLUMNS}
//!HEIGHT ${ROWS}
//!COMPONENTS 4
//!DESC rtmap: thumbnail

${light}
vec4 hook() {
    vec2 pixel = sampled_pixel(floor(HOOKED_pos * vec2(${COLUMNS}, ${ROWS})), HOOKED_size);
    // Less what shared chroma may wrongly add, as in rtmap/pixels/sampling.py.
    vec4 own = HOOKED_tex(pixel * HOOKED_pt);
    vec4 around = HOOKED_tex((floor(pixel / 2.0) * 2.0 + 1.0) * HOOKED_pt);
    vec2 lumas = vec3(0.2627, 0.678, 0.0593) * mat2x3(own.rgb, around.rgb);
    own.rgb -= clamp(lumas.x - lumas.y, 0.0, max(largest(own.rgb) - lumas.x, 0.0));
    vec3 rgb = to_bt709(own);
    return vec4(rgb, log2(largest(rgb)));
}

//!HOOK MAIN
//!BIND HOOKED
//!BIND THUMBNAIL
//!BIND STATE
//!SAVE NOTHING
//!WIDTH 1
//!HEIGHT 1
//!COMPUTE 1 1 256 1
//!DESC rtmap: measure and smooth

// Levels are log2 of max(R, G, B), with diffuse white at 0.
const ivec2 SIZE = ivec2(${COLUMNS}, ${ROWS}), CELL = SIZE / 8;
const int SAMPLES = ${COLUMNS} * ${ROWS}, BINS = 512;
const float BLACK = ${BLACK}, BIN = (6.0 - BLACK) / float(BINS);
shared uint histogram[BINS], lit_in_line[${COLUMNS} + ${ROWS}];
shared float now[64], change[64], middle_change;
shared vec2 moments[256];
shared vec4 found;
shared float keep, seconds, pace, fading_out, lit, ceiling, target_key;

float ramp(float x, vec2 ends) { return clamp((x - ends.x) / (ends.y - ends.x), 0.0, 1.0); }

vec4 sample_in(vec4 part, ivec2 cell) {
    vec2 place = mix(part.xy, part.zw, (vec2(cell) + 0.5) / vec2(SIZE));
    return texelFetch(THUMBNAIL_raw, ivec2(place * vec2(SIZE)), 0);
}

// Where the picture starts and ends along one side. Black bars come in pairs of one width.
vec2 between_bars(int first, int count) {
    uint most = 0u;
    for (int i = 0; i < count; i++) most = max(most, lit_in_line[first + i]);
    int before = 0, after = 0;
    while (float(lit_in_line[first + before]) <= 0.3 * float(most)) before++;
    while (float(lit_in_line[first + count - 1 - after]) <= 0.3 * float(most)) after++;
    if (abs(before - after) > 2 || float(max(before, after)) > ${WIDEST_BAR} * float(count))
        return vec2(0, 1);
    return vec2(before, count - after) / float(count);
}

// Finds fades, as in rtmap/scene/edits.py.
void find_pace(bool cut) {
    vec3 products = vec3(0);
    vec2 means = vec2(0), sums = vec2(0);
    float steady[64], kept = exp(-seconds / ${MOTION_SECONDS});
    for (int i = 0; i < 64; i++) {
        float rate = clamp(change[i] / seconds, -${FULL_RATE}, ${FULL_RATE});
        products += vec3(rate * trend[i], rate * rate, trend[i] * trend[i]);
        steady[i] = min(abs(rate), abs(trend[i]));
        trend[i] = mix(rate, trend[i], kept);
        means += vec2(now[i], change[i]) / 64.0;
    }
    float likeness = products.x / sqrt(products.y * products.z + 1e-14), fade = 0.0;
    for (int i = 0; i < 64; i++) {
        int rank = 0;
        for (int j = 0; j < 64; j++) rank += int(steady[j] < steady[i]);
        if (rank <= int(${FADE_RANK} * 64.0)) fade = max(fade, steady[i]);
        sums += (now[i] - means.x) * vec2(change[i], now[i] - means.x);
    }
    fade *= ramp(likeness, vec2(${FADE_LIKENESS}, 1)) / ${FADE_STOPS_A_SECOND};
    pace = 1.0 + fade * fade * fade * fade;
    if (!cut && means.y < 0.0 && sums.x / (sums.y + 1e-14) < -means.y * ${CONTRAST_A_STOP})
        fading_out = 1.0 - 1.0 / pace, pace = 1.0;
}

// Tells a cut from a flash, and gives whether the smoothing goes on.
bool advance() {
    seconds = PTS > last_time && started != 0 ? PTS - last_time : 1.0 / fps;
    last_time = PTS, flash_age += seconds, pace = 1.0, fading_out = 0.0;
    float moved = 0.0, shape = 0.0, from_before = 0.0;
    for (int i = 0; i < 64; i++) {
        moved += abs(change[i]) / 64.0;
        shape += abs(change[i] - middle_change) / 64.0;
        from_before += abs(now[i] - signature_before[i]) / 64.0;
    }
    returned = int(started != 0 && remembers != 0 && from_before < 0.5 * max(moved, ${SUDDEN_STOPS}));
    if (started == 0 || returned != 0) for (int i = 0; i < 64; i++) trend[i] = 0.0;
    if (started == 0) return false;
    if (returned != 0) {
        area = area_before, targets = targets_before, lags = lags_before, held = held_before;
        logs = logs_before, motion = motion_before, remembers = 0;
        return true;
    }
    if (flash_age > ${FLASH_SECONDS}) remembers = 0;
    if (moved > max(${SUDDEN_STOPS} + motion, ${CUT_OVER_MOTION} * motion) && remembers == 0) {
        area_before = area, targets_before = targets, lags_before = lags, held_before = held;
        logs_before = logs, motion_before = motion, remembers = 1, flash_age = 0.0;
        for (int i = 0; i < 64; i++) signature_before[i] = signature[i];
    }
    bool cut = abs(middle_change) > ${CUT_LEVEL_STOPS}
        || shape > max(${CUT_SHAPE_STOPS}, ${CUT_OVER_MOTION} * max(motion, last_shape));
    last_shape = cut ? 0.0 : shape;
    motion = mix(shape, motion, exp(-seconds / ${MOTION_SECONDS}));
    find_pace(cut);
    return !cut;
}

float percentile(float percent) {
    float wanted = lit * percent / 100.0;
    for (int i = 0; i < BINS; i++) {
        float count = float(histogram[i]);
        if (count > 0.0 && wanted <= count) return BLACK + BIN * (float(i) + wanted / count);
        wanted -= count;
    }
    return BLACK;
}

float level_of(int bin) { return BLACK + BIN * (float(bin) + 0.5); }

void count_lit() {
    lit = 0.0;
    for (int i = 0; i < BINS; i++) lit += float(histogram[i]);
}

void measure_key() {
    count_lit();
    float low = percentile(${WINSOR_LOW}), high = percentile(${WINSOR_HIGH}), total = 0.0;
    for (int i = 0; i < BINS; i++) total += float(histogram[i]) * clamp(level_of(i), low, high);
    float prior = (float(SAMPLES) - lit) * ${BLACK_WEIGHT};
    key = lit > 0.0 ? total / lit : BLACK;
    target_key = (total + prior * ${TYPICAL_KEY}) / (lit + prior);
    limits = vec2(percentile(1.0) - 1.0, percentile(99.0) + 1.0);
    ceiling = exp2(percentile(95.0));
    for (int i = 0; i < BINS; i++) histogram[i] = 0u;
}

// As in rtmap/scene/percentiles.py.
struct Percentiles { float middle, low, high, peak, top; };

float mean_between(vec2 ranks) {
    float total = 0.0;
    for (int i = 0; i < 8; i++) total += percentile(100.0 * mix(ranks.x, ranks.y, (float(i) + 0.5) / 8.0));
    return total / 8.0;
}

float middle_weight(int bin) {
    return float(histogram[bin]) * (1.0 / (1.0 + exp2(${WEIGHT_POWER} * level_of(bin))) + ${LEAST_WEIGHT});
}

Percentiles measure_percentiles() {
    count_lit();
    if (lit == 0.0) return Percentiles(BLACK, BLACK, BLACK, BLACK, BLACK);
    float total = 0.0;
    for (int i = 0; i < BINS; i++) total += middle_weight(i);
    vec4 ranks = ${MIDDLE_RANKS} * total, under = vec4(0);
    float outlying = percentile(100.0 * ${BRIGHT_RANK}) + ${OUTLIER_STOPS}, usual = 0.0, passed = 0.0;
    for (int i = 0; i < BINS; i++) {
        under += clamp(ranks - passed, 0.0, middle_weight(i)) * level_of(i);
        passed += middle_weight(i);
        if (level_of(i) < outlying) usual += float(histogram[i]);
    }
    vec2 middle = (under.yw - under.xz) / (ranks.yw - ranks.xz);
    float peak = mean_between(${PEAK_RANKS} * usual / lit);
    return Percentiles((middle.x + middle.y) / 2.0, middle.x, middle.y, peak, mean_between(${TOP_RANKS}));
}

void count_level(float level) {
    if (level > BLACK) atomicAdd(histogram[min(int((level - BLACK) / BIN), BINS - 1)], 1u);
}

${fit}
// Smooths as rtmap/scene/temporal.py does, but the long mean that holds the curve is a filter.
void plan(Percentiles tones) {
    float kept = keep > 0.0 ? pow(keep, min(pace, ${FASTEST_PACE})) : 0.0;
    vec3 own_fit = fit(tones);
    vec3 released = own_fit + (keep > 0.0 ? faded.xyz * exp(-seconds / ${RELEASE_SECONDS}) : vec3(0));
    vec4 fitted = vec4(mix(released, targets.xyz, keep > 0.0 ? fading_out : 0.0), target_key);
    faded.xyz = fitted.xyz - own_fit;
    lags = (lags + (targets - fitted) / pace) * kept;
    targets = fitted;
    vec4 smoothed = fitted + lags;
    held = mix(fitted, held, keep > 0.0 ? pow(keep, 2.0 * pace / ${HOLD_TIME_CONSTANTS}) : 0.0);
    vec2 mean = vec2(0);
    for (int i = 0; i < 256; i++) mean += moments[i] / float(3 * SAMPLES);
    vec2 own_logs = log(1.0 + vec2(mean.x, max(mean.y - mean.x * mean.x, 0.0)));
    logs = vec4(own_logs, (logs.zw + (logs.xy - own_logs) / pace) * kept);
    vec2 moment = exp(logs.xy + logs.zw) - 1.0;
${choose_a}
    grade(clamp(held.xyz, smoothed.xyz - ${SLACK}, smoothed.xyz + ${SLACK}), smoothed.w, scale);
    middle_key = tones.middle, maps_keep = kept / pace;
}

void hook() {
    int me = int(gl_LocalInvocationIndex);
    bool hdr = linearize(vec4(1)).g > 2.0;
    if (me == 0) is_hdr = int(hdr), source_size = HOOKED_size;
    if (!hdr) {
        started = 0;
        return;
    }
    for (int i = me; i < BINS; i += 256) histogram[i] = 0u;
    if (me < ${COLUMNS} + ${ROWS}) lit_in_line[me] = 0u;
    barrier();
    for (int i = me; i < SAMPLES; i += 256) {
        if (texelFetch(THUMBNAIL_raw, ivec2(i % ${COLUMNS}, i / ${COLUMNS}), 0).a > BLACK) {
            atomicAdd(lit_in_line[i % ${COLUMNS}], 1u);
            atomicAdd(lit_in_line[${COLUMNS} + i / ${COLUMNS}], 1u);
        }
    }
    barrier();
    if (me == 0) {
        uint any_lit = 0u;
        for (int i = 0; i < ${COLUMNS}; i++) any_lit |= lit_in_line[i];
        found = vec4(0, 0, 1, 1);
        if (any_lit != 0u) found = vec4(between_bars(0, ${COLUMNS}), between_bars(${COLUMNS}, ${ROWS})).xzyw;
    }
    barrier();
    if (me < 64) {
        float total = 0.0;
        for (int i = 0; i < CELL.x * CELL.y; i++) {
            ivec2 cell = ivec2(me % 8, me / 8) * CELL + ivec2(i % CELL.x, i / CELL.x);
            total += max(sample_in(found, cell).a, BLACK + ${SIGNATURE_LIFT_STOPS});
        }
        now[me] = total / float(CELL.x * CELL.y);
        change[me] = now[me] - signature[me];
    }
    barrier();
    if (me < 64) {
        int rank = 0;
        for (int i = 0; i < 64; i++)
            rank += int(change[i] < change[me] || (change[i] == change[me] && i < me));
        if (rank == 32) middle_change = change[me];
    }
    barrier();
    if (me == 0) {
        keep = advance() && smoothing > 0.0 ? exp(-seconds / smoothing) : 0.0;
        area = found = mix(found, area, keep);
        started = 1;
        for (int i = 0; i < 64; i++) signature[i] = now[i];
    }
    barrier();
    for (int i = me; i < SAMPLES; i += 256) count_level(sample_in(found, ivec2(i % ${COLUMNS}, i / ${COLUMNS})).a);
    barrier();
    if (me == 0) measure_key();
    memoryBarrierBuffer();
    barrier();
    vec2 sums = vec2(0);
    for (int i = me; i < SAMPLES; i += 256) {
        vec4 light = sample_in(found, ivec2(i % ${COLUMNS}, i / ${COLUMNS}));
        float luminance = max(dot(light.rgb, vec3(0.2126, 0.7152, 0.0722)), 1e-9);
        count_level(max(log2(luminance), light.a - log2(${COLOUR_ROOM})));
        vec3 rgb = min(light.rgb, ceiling) * exp2(-key);
        sums += vec2(rgb.r + rgb.g + rgb.b, dot(rgb, rgb));
    }
    moments[me] = sums;
    barrier();
    if (me == 0) plan(measure_percentiles());
}
